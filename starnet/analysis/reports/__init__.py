"""What is written for a reader: tables, JSON, web pages, animations and exports."""
