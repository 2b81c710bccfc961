"""What every package needs: argument checks, optional imports and pickle versions."""
