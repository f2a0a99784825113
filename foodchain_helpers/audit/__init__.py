"""What a paper says, and whether the derived results agree."""
