"""The live program: public menus, enrolment, dispatch and settlement."""
