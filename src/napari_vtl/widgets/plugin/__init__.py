"""What napari calls: the reader, the writers and the samples; and starting napari with the panel open."""
