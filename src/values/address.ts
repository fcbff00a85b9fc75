// IP addresses: their spelling, the networks that limits count by, and ranges in the settings.

import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

const IPV4_BITS = 32;
const IPV6_BITS = 128;

/**
 * The one spelling of an IP address, in which IPv4 is never wrapped in IPv6. A text that is no address gives nothing.
 */
export function normalizeAddress(text: string): string | undefined {
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return text;

  const withoutZone = text.replace(/%.*/, '');
  return ipaddr.process(withoutZone).toString();
}

/** What limits count by: an IPv4 address, or the /64 of an IPv6 one, since one subscriber holds all of it. */
export function networkOf(address: string): string {
  const isIpv6 = address.includes(':');
  if (!isIpv6) return address;

  const firstHalf = ipaddr.IPv6.parse(address).parts.slice(0, 4);
  const network = new ipaddr.IPv6([...firstHalf, 0, 0, 0, 0]);
  return `${network}/64`;
}

/** Whether a text is an address, or a range in CIDR notation. */
export function isAddressRange(text: string): boolean {
  const [address = '', bits] = text.split('/');
  // Node is asked first, since ipaddr.js also reads "10.1" and "010.0.0.1".
  if (isIP(address) === 0) return false;
  return bits === undefined || ipaddr.isValidCIDR(text);
}

/** A single address is the range whose prefix has all of its bits. */
function parseRange(range: string): [address: ipaddr.IPv4 | ipaddr.IPv6, prefixBits: number] {
  if (range.includes('/')) return ipaddr.parseCIDR(range);

  const address = ipaddr.process(range);
  return [address, address.kind() === 'ipv4' ? IPV4_BITS : IPV6_BITS];
}

/** Gives the test of whether an address lies in one of these ranges, each of which has passed `isAddressRange`. */
export function addressMatcher(ranges: string[]): (address: string) => boolean {
  const listed = ranges.map(parseRange);
  if (listed.length === 0) return () => false;
  return (address) => ipaddr.subnetMatch(ipaddr.parse(address), { listed }) === 'listed';
}
