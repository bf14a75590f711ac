"""Height maps from files: one module for each format, and ``reading`` to choose between them."""
