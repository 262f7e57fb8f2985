"""Several people in Libet's task. People count equally, and every test is over people."""
