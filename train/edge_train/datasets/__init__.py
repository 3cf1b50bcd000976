"""Getting, joining, labelling and splitting recordings, and the synthetic changes made to them."""
