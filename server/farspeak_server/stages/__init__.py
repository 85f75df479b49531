"""What takes results and gives better ones. Each folder holds one stage, behind seam.py."""
