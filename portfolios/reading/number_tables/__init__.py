"""Small files of numbers, such as mortality tables and yield curves, as their publishers lay them out."""
