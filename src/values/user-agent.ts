// A browser's header names those further down this list too, so the order matters. The same holds for the systems.
const BROWSERS = {
  WeCom: /wxwork/,
  DingTalk: /DingTalk/,
  Feishu: /Lark/,
  WeChat: /MicroMessenger/,
  Edge: /Edg/,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
};
const SYSTEMS = { iOS: /iPhone|iPad/, Android: /Android/, Windows: /Windows/, macOS: /Mac OS/, Linux: /Linux/ };

/** How much is shown of a header that names no known browser or system. */
const LONGEST_UNKNOWN = 40;

function firstMatch(patterns: Record<string, RegExp>, agent: string): string | undefined {
  const found = Object.entries(patterns).find(([, pattern]) => pattern.test(agent));
  return found?.[0];
}

/** A short name for the device that sent this User-Agent header, such as "Chrome · Windows". */
export function deviceName(agent = ''): string {
  const names = [firstMatch(BROWSERS, agent), firstMatch(SYSTEMS, agent)].filter((name) => name !== undefined);
  return names.length > 0 ? names.join(' · ') : agent.slice(0, LONGEST_UNKNOWN);
}
