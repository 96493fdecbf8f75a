"""What is kept on disk: saves, logs of batches, and the state folder that holds both."""
