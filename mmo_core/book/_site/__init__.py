"""The build: from the notebooks to the rendered site."""

import sys

# If this is installed, as it is with JupyterLab, nbformat's import spends over a second on a grammar for
# addresses that it never checks. Every notebook's runner would pay that.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
