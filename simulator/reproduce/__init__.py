"""The figures and claims of Luo, Zhang and Lim, IEEE Trans. Commun. 62(10), 2014."""
