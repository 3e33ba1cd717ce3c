"""Files and pipes that hold many frames."""
