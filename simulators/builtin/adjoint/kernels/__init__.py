"""The adjoint's loops over cells, faces and perforations."""
