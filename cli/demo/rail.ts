/** The railway's steps for the demo. Its undo refuses while the ticket office is closed. */
import rail from '../../step-libraries/travel/rail.js';
import { messageOf } from '../../values/errors.js';

const { cancel } = rail.steps;

/** An undo that throws is retried for hours. One that refuses soon needs attention, as the demo shows. */
const run: typeof cancel.run = async (db, args) => {
  try {
    await cancel.run(db, args);
  } catch (error) {
    db.refuse(messageOf(error));
  }
};

const library: typeof rail = { steps: { ...rail.steps, cancel: { ...cancel, run } } };

export default library;
