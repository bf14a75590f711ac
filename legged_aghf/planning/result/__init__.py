"""After the flow: samples, their replay, and the verdict."""
