import { expect } from 'chai';
import { findProgram, needs, shared } from './processes.js';

export const PHONE = { viewport: { width: 360, height: 740 } };

const sharedBrowser = shared(async () => {
  const { chromium } = await import('playwright-core');
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic'],
  });
  return { browser, stop: () => browser.close() };
});

/**
 * Gives the enclosing suite a way to open tabs, and marks that suite as slow. A test fails if a page breaks its CSP,
 * throws, or calls another host.
 */
export function useChromium() {
  const contexts = [];
  const faults = [];
  const { parent: suite } = before(function () {
    needs(this, 'chromium');
  });
  suite.title += ' @slow';
  afterEach(async () => {
    await Promise.all(contexts.splice(0).map((context) => context.close()));
    expect(faults.splice(0)).to.eql([]);
  });

  return async function newTab(url, options) {
    const context = await (await sharedBrowser()).browser.newContext({ locale: 'en-US', ...options });
    contexts.push(context);
    context.setDefaultTimeout(10_000);
    context.on('weberror', (error) => faults.push(error.error().message));
    context.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
    context.on(
      'request',
      (request) => /^http:\/\/(localhost|127\.0\.0\.1):/.test(request.url()) || faults.push(request.url()),
    );
    const page = await context.newPage();
    await page.goto(url);
    return page;
  };
}

/** No violation of axe's rules, and nothing that sticks out of the screen. */
export async function expectAccessible(page) {
  const { default: axe } = await import('axe-core');
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate('axe.run({ preload: false })');
  expect(
    violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    await page.title(),
  ).to.eql([]);
  expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth'), 'overflow').to.be.at.most(0);
}
