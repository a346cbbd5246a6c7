"""An edition for people and for other systems: HTML, Excel, files and SQL, from the published results alone."""
