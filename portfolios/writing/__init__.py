"""Result tables and samples."""
