"""Judge a finished plan by its samples and the raw ground alone. Nothing here knows of the flow or its mesh."""
