// What `top` does: keeps its view in step with the manager, and acts on the keys.

import { messageOf } from '../../../base/errors.js';
import { ApiError, type Client } from '../../../control/client.js';
import type { Index } from '../../../control/replies.js';
import type { ManagerEvent } from '../../../engine/types.js';
import type { LogEntry } from '../../../journal/format.js';
import { type UnitOverview, withCpu } from '../../../report/overview.js';
import { followManager } from '../../shared/log-sources.js';
import { lookFor, print } from '../../shared/output.js';
import { frame, matchingEntries, paneHeights, type View } from './frame.js';
import { Screen } from './screen.js';

const REFRESH_INTERVAL = 1000;
/** Changes that come within this time of each other make one frame. */
const FRAME_TIME = 50;
const MOST_LOG_ENTRIES = 2000;

const VERBS: Readonly<Record<string, readonly [verb: string, doing: string, done: string]>> = {
  s: ['start', 'starting', 'started'],
  x: ['stop', 'stopping', 'stopped'],
  r: ['restart', 'restarting', 'restarted'],
};

export class Top {
  private readonly view: View;
  private readonly screen = new Screen({
    key: (name, isCharacter) => this.press(name, isCharacter),
    redraw: () => this.redraw(),
  });
  private following: AbortController | undefined;
  private measured: { readonly at: number; readonly units: readonly UnitOverview[] } = { at: 0, units: [] };
  private isDrawDue = false;
  private isRefreshDue = false;
  private quit: () => void = () => {};

  constructor(
    private readonly client: Client,
    { project, folders, state }: Index,
  ) {
    const title = `bootwave: ${project ?? (folders.join(', ') || 'this system')}`;
    this.view = {
      title,
      state,
      units: [],
      chosen: undefined,
      log: [],
      scrolled: 0,
      search: '',
      isTyping: false,
      message: undefined,
    };
  }

  /** Returns when the user quits, or the manager has gone. */
  async run(): Promise<void> {
    const quitted = new Promise<undefined>((resolve) => {
      this.quit = () => resolve(undefined);
    });
    const gone = this.client
      .follow<ManagerEvent>('/events', {}, (event) => this.hear(event))
      .then(() => 'The manager has exited.');
    const timer = setInterval(() => this.refreshSoon(), REFRESH_INTERVAL);
    this.refreshSoon();
    const farewell = await Promise.race([quitted, gone]).finally(() => {
      clearInterval(timer);
      this.screen.release();
    });
    if (farewell) print(() => [farewell]);
  }

  private hear(event: ManagerEvent): void {
    if (event.kind === 'system-changed') this.view.state = event.state;
    this.refreshSoon();
  }

  /** One request at a time, however many events come. */
  private refreshSoon(): void {
    if (this.isRefreshDue) return;
    this.isRefreshDue = true;
    setTimeout(async () => {
      try {
        this.show(await this.client.get('/overview', { jobs: true }));
      } catch (error) {
        this.say(messageOf(error), true);
      }
      this.isRefreshDue = false;
    }, FRAME_TIME);
  }

  private show(units: readonly UnitOverview[]): void {
    const { view, measured } = this;
    const now = performance.now();
    // CPU use over a few milliseconds would be noise, so a refresh between two ticks keeps the last figure.
    if (now - measured.at > REFRESH_INTERVAL / 2) {
      view.units = withCpu(units, measured.units, now - measured.at);
      this.measured = { at: now, units };
    } else {
      const percents = new Map(view.units.map(({ name, cpuPercent }) => [name, cpuPercent]));
      view.units = units.map((unit) =>
        unit.cpuNanoseconds === undefined ? unit : { ...unit, cpuPercent: percents.get(unit.name) },
      );
    }
    this.move(0);
    this.redraw();
  }

  private move(steps: number): void {
    const { view } = this;
    const place = Math.max(
      0,
      view.units.findIndex(({ name }) => name === view.chosen),
    );
    const name = view.units[Math.max(0, Math.min(view.units.length - 1, place + steps))]?.name;
    if (name === view.chosen) return;
    [view.chosen, view.log, view.scrolled] = [name, [], 0];
    this.following?.abort();
    if (name === undefined) return;
    this.following = new AbortController();
    const { signal } = this.following;
    const query = { units: [name], lines: MOST_LOG_ENTRIES };
    followManager(this.client, query, ([entry]) => entry && !signal.aborted && this.append(entry), signal).catch(
      (error) => error instanceof ApiError && !signal.aborted && this.say(`no log: ${error.message}`, true),
    );
  }

  private append(entry: LogEntry): void {
    const { view } = this;
    view.log.push(entry);
    if (view.log.length > 2 * MOST_LOG_ENTRIES) view.log.splice(0, MOST_LOG_ENTRIES);
    // Someone who has scrolled back keeps their place while new lines come.
    if (view.scrolled > 0) view.scrolled += matchingEntries({ ...view, log: [entry] }).length;
    this.redraw();
  }

  private press(name: string, isCharacter: boolean): void {
    const { view } = this;
    view.message = undefined;
    if (name === 'ctrl-c') this.quit();
    else if (name === 'escape') [view.search, view.isTyping, view.scrolled] = ['', false, 0];
    else if (view.isTyping) this.type(name, isCharacter);
    else this.command(name);
    this.redraw();
  }

  private type(name: string, isCharacter: boolean): void {
    const { view } = this;
    if (name === 'return' || name === 'enter') view.isTyping = false;
    else if (name === 'backspace') view.search = [...view.search].slice(0, -1).join('');
    else if (isCharacter) view.search += name;
    view.scrolled = 0;
  }

  private command(name: string): void {
    const { view } = this;
    const page = paneHeights(view.units.length, this.screen.size.height).log;
    const furthest = Math.max(0, matchingEntries(view).length - page);
    const scrolls: Record<string, number> = { pageup: page, pagedown: -page, home: furthest, end: -view.scrolled };
    if (name === 'q') this.quit();
    else if (name === 'up' || name === 'k') this.move(-1);
    else if (name === 'down' || name === 'j') this.move(1);
    else if (name === '/') [view.search, view.isTyping] = ['', true];
    else if (name === 'ctrl-l') this.screen.repaint();
    else if (name in scrolls) view.scrolled = Math.max(0, Math.min(furthest, view.scrolled + (scrolls[name] ?? 0)));
    else if (VERBS[name] && view.chosen) void this.act(VERBS[name], view.chosen);
  }

  private async act([verb, doing, done]: readonly [string, string, string], unit: string): Promise<void> {
    this.say(`${doing} ${unit}…`, false);
    try {
      const [reply] = await this.client.post('/jobs', { verb, units: [unit] });
      const note = reply?.changedOnDisk && verb !== 'stop' ? ', with the old version of its file' : '';
      this.say(reply?.ok ? `${done} ${unit}${note}` : `cannot ${verb} ${unit}: ${reply?.cause}`, !reply?.ok);
    } catch (error) {
      this.say(`cannot ${verb} ${unit}: ${messageOf(error)}`, true);
    }
  }

  private say(text: string, isError: boolean): void {
    this.view.message = { text, isError };
    this.redraw();
  }

  private redraw(): void {
    if (this.isDrawDue) return;
    this.isDrawDue = true;
    setTimeout(() => {
      this.isDrawDue = false;
      const { width, height } = this.screen.size;
      // Old entries are dropped as new ones come, and with them perhaps the place that was scrolled to.
      this.view.scrolled = Math.min(this.view.scrolled, Math.max(0, matchingEntries(this.view).length - 1));
      this.screen.draw(frame(this.view, { ...lookFor(1), width }, height, Date.now()));
    }, FRAME_TIME / 2);
  }
}
