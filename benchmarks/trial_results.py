def draw(*a): pass
def print_results(*a): pass
