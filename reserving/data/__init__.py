"""The one array of triangles, and its calendar."""
