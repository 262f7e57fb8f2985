// What a task can add to the console.

/**
 * The base of each task's part of the console. By itself it adds nothing.
 *
 * A task's folder of pages holds task-console.js, whose default export extends this class, task-panels.html
 * with its panels, and task-console.css with their layout. The console makes one instance, once the panels
 * are in the page.
 */
export class TaskConsole {
  /** @type {Object<string, string>} The roles that the operator can give a marker, and their meanings. */
  markerRoles = {};

  /** @type {string[][]} Groups of roles, of each of which a marker can have only one. */
  exclusiveRoles = [];

  /** Whether a go signal follows the start marker, after a time that the operator can set. */
  hasGoSignal = false;

  /** @type {?import("./console-controls.js").ActivityControls} Those of what ortd shows a participant. */
  controls = null;

  /** What is happening in the demo, in two sentences, for someone who has never seen the task. */
  demoText = "";

  /** @type {string[]} The channels whose traces are shown. If there are none, the service chooses. */
  tracedChannels = [];

  /** @returns {string[]} The channels that the model reads, which stand out in the grid of channels. */
  usedChannels() {
    return [];
  }

  /** Bring the task's panels to life. The page takes no click until this has finished. */
  async start() {}

  /** Whether the session is simulated, given /v1/status. If so, it is no fault that nothing is saved. */
  isSimulated(status) {
    return false;
  }

  /** Show the task's part of /v1/status. */
  showStatus(status) {}

  /** Show the task's part of /v1/console, which holds the newest signal. */
  showSignal(view) {}

  /** @returns {import("./charts.js").TraceAnnotations} What to draw over the traces, given /v1/console. */
  traceAnnotations(view) {
    return { events: [], shadedSpans: () => [], caption: "" };
  }

  /** The connection to /v1/events has opened, for the first time or after a break in which news was lost. */
  async onConnect() {}

  /** A message has come on /v1/events. */
  onNews(message) {}

  /** The operator has changed between the views "Run" and "Set up". */
  onViewChange() {}
}
