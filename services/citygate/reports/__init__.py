"""Views of the books for people: explanations, statements and comparisons."""
