"""Other tools' formats. Each is read rightly or refused by name, and says what it left out."""
