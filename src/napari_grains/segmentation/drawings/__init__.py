"""Reading pictures that are already segmented: tracings, masks, class maps and label images."""
