"""Rating policies under an edition, from a frame or a file, and explaining one policy's premium."""
