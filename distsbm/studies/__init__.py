"""Study files, and the tables that compare a study's chains."""
