"""How loops are compiled and shared between threads. Only this folder touches Numba's and LLVM's insides."""
