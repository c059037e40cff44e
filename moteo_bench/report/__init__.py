"""Tables, figures and the page of a study, made from stored runs alone."""
