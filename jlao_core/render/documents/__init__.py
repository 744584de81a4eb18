"""Reports, workbooks and folders of files, all written from one plain description."""
