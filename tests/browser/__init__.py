"""The dashboard in Chromium. As a package, these tests can share a browser and a server."""
