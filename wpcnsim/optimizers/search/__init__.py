"""What `ao` and `joint` share: choosing the layout, and choosing whom to serve."""
