"""Which network addresses a webhook may go to. Nothing here touches the network."""

from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

from voucher_app.core.web.outside import Declined

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

GLOBAL_UNICAST = IPv6Network("2000::/3")
NAT64 = IPv6Network("64:ff9b::/96")
PROTOCOL_ASSIGNMENTS = IPv4Network("192.0.0.0/24")


def is_public(address: Address) -> bool:
    address = _unwrapped(address)
    if isinstance(address, IPv6Address):
        return address.is_global and address in GLOBAL_UNICAST and address.teredo is None
    return address.is_global and not address.is_multicast and address not in PROTOCOL_ASSIGNMENTS


def check_addresses(addresses: Sequence[Address], allowed: Sequence[Network]) -> None:
    """Refuse a host if any one of its addresses is private and not in an allowed network."""
    for address in addresses:
        if not is_public(address) and not any(_unwrapped(address) in net for net in allowed):
            raise Declined("The address is a private one, which this site does not send to.")


def _unwrapped(address: Address) -> Address:
    """The IPv4 address that some IPv6 addresses stand for."""
    if isinstance(address, IPv4Address):
        return address
    if address in NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
