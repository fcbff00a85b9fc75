import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { readySettings } from '../support/backends.js';
import { makeHome } from '../support/home.js';
import { times } from '../support/processes.js';
import { openHome } from '../support/server.js';

/** What every `Store` must do. The races run over two connections, as they would over two nodes. */
export function storeConformance(backend) {
  let nodes;
  let store;
  let key;
  const race = (n, act) => times(n, (index) => act(nodes[index % 2].store, index));
  const winners = (results) => results.filter(Boolean).length;

  before(async () => {
    const home = makeHome({ settings: await readySettings(backend) });
    nodes = [await openHome(home), await openHome(home)];
    store = nodes[0].store;
  });
  beforeEach(() => {
    key = `test:${randomUUID()}`;
  });
  after(() => Promise.all(nodes?.map((node) => node.close()) ?? []));

  it('gives back what was set, to any node, until it is deleted', async () => {
    const value = { text: '门神 🚪 \0 "', id: 9007199254740991, list: [], nothing: null };
    await store.set(key, value, 60);
    expect(await nodes[1].store.get(key)).to.eql(value);
    await nodes[1].store.delete(key);
    expect(await store.get(key)).to.equal(undefined);
  });

  it('reads several keys at once, each in its place', async () => {
    await store.set(key, { n: 1 }, 60);
    expect(await store.getAll([undefined, key, `${key}x`, key])).to.eql([undefined, { n: 1 }, undefined, { n: 1 }]);
    expect(await store.getAll([undefined])).to.eql([undefined]);
  });

  it('tells keys apart by letter case', async () => {
    await store.set(`${key}a`, { case: 'lower' }, 60);
    expect(await store.get(`${key}A`)).to.equal(undefined);
  });

  it('keeps many writes and reads at once apart', async () => {
    await race(450, (node, index) => node.set(`${key}${index}`, { index }, 60));
    const read = await times(450, (index) => store.get(`${key}${index}`));
    expect(read.map(({ index }) => index)).to.eql([...read.keys()]);
  });

  it('treats what has expired as gone', async () => {
    await Promise.all([
      store.set(key, {}, 0.1),
      store.reserve(`${key}n`, 1, 0.1),
      store.addMember(`${key}s`, 'a', 0.1),
    ]);
    await sleep(150);
    expect(await store.get(key)).to.equal(undefined);
    expect(await store.take(key)).to.equal(undefined);
    expect(await store.consume(key)).to.equal(false);
    expect(await store.replace(key, {}, 60)).to.equal(false);
    expect(await store.members(`${key}s`, 10)).to.eql([]);
    expect(await store.count(`${key}n`)).to.equal(0);
    expect(winners(await race(20, (node) => node.add(key, {}, 60)))).to.equal(1);
    expect(winners(await race(20, (node) => node.reserve(`${key}n`, 3, 60)))).to.equal(3);
  });

  it('lets one of 20 add', async () => {
    const added = await race(20, (node, index) => node.add(key, { index }, 60));
    expect(winners(added)).to.equal(1);
    expect(await store.get(key)).to.eql({ index: added.indexOf(true) });
  });

  it('lets one of 20 take', async () => {
    await store.set(key, { a: 1 }, 60);
    expect((await race(20, (node) => node.take(key))).filter(Boolean)).to.eql([{ a: 1 }]);
  });

  for (const value of [{}, { id: 9007199254740991, list: [] }]) {
    it(`lets one of 20 consume ${JSON.stringify(value)}, and notes when`, async () => {
      await store.set(key, value, 60);
      const before = Date.now();
      expect(winners(await race(20, (node) => node.consume(key)))).to.equal(1);
      const { consumed, ...rest } = await store.get(key);
      expect(consumed).to.be.within(before, Date.now());
      expect(rest).to.eql(value);
    });
  }

  it('replaces a live entry', async () => {
    await store.set(key, { a: 1 }, 60);
    expect(await store.replace(key, { a: 2 }, 60)).to.equal(true);
    expect(await store.get(key)).to.eql({ a: 2 });
  });

  it('revives no deleted entry by replacing it', async () => {
    await store.set(key, { a: 1 }, 60);
    await store.delete(key);
    expect(await store.replace(key, { a: 3 }, 60)).to.equal(false);
    expect(await store.get(key)).to.equal(undefined);
  });

  it('grants exactly the limit to 40 at once', async () => {
    expect(winners(await race(40, (node) => node.reserve(key, 7, 60)))).to.equal(7);
    expect(await store.count(key)).to.equal(7);
    expect(await store.endsIn(key)).to.be.within(30, 60);
  });

  it('grants nothing under a limit of zero', async () => {
    expect(await store.reserve(key, 0, 60)).to.equal(false);
  });

  it('gives back, never below zero', async () => {
    await store.reserve(key, 2, 60);
    await race(5, (node) => node.release(key));
    expect(winners(await race(5, (node) => node.reserve(key, 2, 60)))).to.equal(2);
  });

  it('resets a count', async () => {
    await store.reserve(key, 2, 60);
    await store.resetCount(key);
    expect(await store.count(key)).to.equal(0);
  });

  it('lists members, those that expire last first', async () => {
    for (const [member, ttl] of [
      ['b', 50],
      ['a', 10],
      ['B', 70],
      ['c', 30],
      ['a', 90],
    ])
      await store.addMember(key, member, ttl);
    await store.removeMember(key, 'b');
    expect(await store.members(key, 10)).to.eql(['a', 'B', 'c']);
    expect(await store.members(key, 2)).to.eql(['a', 'B']);
    expect(await store.members(key, 2, 1)).to.eql(['B', 'c']);
  });

  it('deletes the entries and sets of some kinds, and no others', async () => {
    const keys = ['a_b:1', 'a_bc:1', 'axb:1', 'other:a_b:1'];
    await Promise.all([...keys.map((name) => store.set(name, {}, 60)), store.addMember('set:1', 'member', 60)]);
    await times(1500, (index) => store.set(`a_b:many${index}`, {}, 60));
    await store.deleteKinds(['a_b', 'set']);
    expect(await Promise.all(keys.map((name) => store.get(name)))).to.eql([undefined, {}, {}, {}]);
    expect(winners(await times(1500, (index) => store.get(`a_b:many${index}`)))).to.equal(0);
    expect(await store.members('set:1', 10)).to.eql([]);
  });

  it('keeps a set alive for its longest member', async () => {
    await store.addMember(key, 'long', 60);
    await store.addMember(key, 'short', 0.05);
    await sleep(100);
    expect(await store.members(key, 10)).to.eql(['long']);
  });
}
