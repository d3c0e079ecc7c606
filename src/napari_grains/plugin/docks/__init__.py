"""The docks, and the controls and dialogs that they share."""
