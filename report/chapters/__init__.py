"""The report's parts: a module for each of its five questions, and for each subject of its workings."""
