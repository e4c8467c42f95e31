"""Y = X + B + S + N: a folder for each term, and the sample of Y that they are estimated from."""
