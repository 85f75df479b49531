"""What turns frames into words. Each folder holds one recogniser, behind seam.py."""
