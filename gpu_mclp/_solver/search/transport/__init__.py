"""The search with a transport cost: subgradient bounds, and swaps that read every distance."""
