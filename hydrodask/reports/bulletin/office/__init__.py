"""The Word file and the image files. Both are made from the page's HTML, and know no section."""
