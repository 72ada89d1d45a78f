"""Forms that edit a description: their fields come from its model, and the model judges what is sent."""
