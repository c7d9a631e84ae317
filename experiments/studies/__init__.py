"""What `stopline reproduce` can run. A new study is one function, and one line in `catalogue`."""
