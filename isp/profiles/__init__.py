"""What is known of one camera: its profile and its master frames."""
