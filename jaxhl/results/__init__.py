"""What a fit returns, and all that can be asked of it."""
