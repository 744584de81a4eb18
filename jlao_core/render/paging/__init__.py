"""A document on A4 pages, which Word and PDF share, and the PDF itself."""
