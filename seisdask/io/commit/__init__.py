"""How every writer locks its target, resumes, and makes the result appear whole."""
