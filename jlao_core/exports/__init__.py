"""Layouts and studies as files: ``reports`` gives the content, ``render`` the medium."""
