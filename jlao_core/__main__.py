"""``python -m jlao_core``, which is the ``jlao`` command where that is not on the PATH."""

from jlao_core.cli import main

main()
