"""Phone numbers as people type them. The library is large, so it loads when one is read."""


def is_region(letters: str) -> bool:
    import phonenumbers

    return letters in phonenumbers.SUPPORTED_REGIONS


def looks_like_number(typed: str) -> bool:
    """In some country's own way of writing one, whichever that is."""
    import phonenumbers

    try:
        phonenumbers.parse(typed, "US")
    except phonenumbers.NumberParseException:
        return False
    return True


def find_number(typed: str, region: str | None = None, *, mobile: bool = True) -> str | None:
    """The number as E.164. Texts and money go to a `mobile`, so that must be beyond doubt."""
    import phonenumbers

    # The library would read letters as keypad digits, and so turn a slip into a stranger's number.
    if mobile and any(character.isalpha() for character in typed):
        return None
    try:
        number = phonenumbers.parse(typed, region)
    except phonenumbers.NumberParseException:
        return None
    reason = phonenumbers.is_possible_number_with_reason(number)
    whole = reason == phonenumbers.ValidationResult.IS_POSSIBLE and not number.extension
    if not (whole if mobile else phonenumbers.is_possible_number(number)):
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
