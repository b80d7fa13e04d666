"""What only released notebooks and scripts still call. Nothing else imports it; its old paths lead here."""
