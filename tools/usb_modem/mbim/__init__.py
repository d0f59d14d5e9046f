"""MBIM 1.0 with Microsoft's extensions up to 3.0, and its transfer blocks for the packets."""
