"""What views are made of: nodes, forms, tables and background tasks."""
