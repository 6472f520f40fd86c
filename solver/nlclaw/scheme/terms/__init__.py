"""The terms of the equation, each as what it changes in a step."""
