"""What components and the spanning forest share: a rooted forest of key edges, and its repair."""
