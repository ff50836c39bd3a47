"""Playing a schedule slot by slot, with the APs kept in step, and measuring what each user gets."""
