"""One description of the scene, and the figures and animations drawn from it."""
