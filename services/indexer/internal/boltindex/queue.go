package boltindex

import (
	"context"
	"time"

	"tigrisfs/libs/index"
	"tigrisfs/libs/journal"
	"tigrisfs/libs/node"
	"tigrisfs/libs/store"
)

const (
	// busyInterval is how often a file that keeps changing is uploaded.
	busyInterval = 30 * time.Second
	// A new file of largeFile bytes that is still growing waits for its writer, for
	// up to growingInterval: a versioned bucket would keep every stage of it in full.
	largeFile       = 8 << 20
	growingInterval = 15 * time.Minute
	// headStart is how much a writer must have appended for its parts to go up while it writes.
	headStart = 32 << 20
	// waitInterval is how often a waiting node is looked at without being woken.
	waitInterval = 30 * time.Second
)

// item is a node's place in the queue.
type item struct {
	// Seq and Since are the position and time of the oldest unsent change.
	Seq   journal.Position `json:"seq"`
	Since time.Time        `json:"since"`
	// Labelled is the Seq that holds once the object's headers have caught up.
	Labelled journal.Position `json:"labelled,omitempty"`
	// Last is the time of the newest change; Busy says that a writer was not done then.
	Last time.Time `json:"last"`
	Busy bool      `json:"busy,omitempty"`
	// Appended is what the file has gained since its last job or overwrite.
	Appended int64 `json:"appended,omitempty"`
	// Grown is when a file that is new and large last gained bytes.
	Grown time.Time `json:"grown,omitzero"`
	// Urgent is the position up to which someone waits for the changes.
	Urgent journal.Position `json:"urgent,omitempty"`

	Status     index.Status  `json:"status"`
	WaitsFor   node.ID       `json:"waits_for,omitempty"`
	NotBefore  time.Time     `json:"not_before,omitzero"`
	Failures   int           `json:"failures,omitempty"`
	Error      string        `json:"error,omitempty"`
	Refusal    index.Refusal `json:"refusal,omitempty"`
	DirtyBytes int64         `json:"dirty_bytes,omitempty"`
	// Due is derived from the rest, and stored to find the item in the schedule.
	Due time.Time `json:"due"`
}

// ripe returns when the node should be uploaded: once it has rested for delay,
// but without letting a busy one wait for ever.
func (it *item) ripe(delay time.Duration) time.Time {
	due := it.Since.Add(max(busyInterval, delay))
	if it.Busy && it.Grown.After(it.Since) {
		due = it.Grown.Add(max(busyInterval, delay))
		if limit := it.Since.Add(max(growingInterval, delay)); limit.Before(due) {
			due = limit
		}
	}
	if rested := it.Last.Add(delay); !it.Busy && rested.Before(due) {
		due = rested
	}
	if it.Seq <= it.Urgent {
		due = time.Unix(0, 0).Add(time.Duration(it.Seq) * time.Microsecond / 1024).UTC() // past, and in order
	}
	return due
}

// due returns when the node should get its next job.
func (it *item) due(delay time.Duration) time.Time {
	due := it.ripe(delay)
	if it.Busy && it.Appended >= headStart && delay <= busyInterval && it.Since.Before(due) {
		due = it.Since
	}
	if it.NotBefore.After(due) {
		return it.NotBefore
	}
	return due
}

// unblock ends a wait or a back-off.
func (it *item) unblock() {
	if it.Status != index.StatusUploading {
		it.Status = index.StatusPending
	}
	it.WaitsFor, it.NotBefore = 0, time.Time{}
}

func (t *txn) item(id node.ID) *item { return t.items.get(number(id)) }

// editItem changes the item of a node, if it is queued.
func (t *txn) editItem(id node.ID, edit func(*item)) {
	it := t.item(id)
	if it == nil {
		return
	}
	old := *it
	edit(it)
	if it.Due = it.due(t.opts.Delay); !it.Due.Equal(old.Due) || it.WaitsFor != old.WaitsFor {
		t.unschedule(id, &old)
		t.put(bucketSchedule, instant(it.Due)+number(id), []byte{})
		if it.WaitsFor != 0 {
			t.put(bucketWaits, number(it.WaitsFor)+number(id), []byte{})
		}
		t.queueChanged = true
	}
	if *it != old {
		t.items.save(number(id), it)
		t.reorder(id, &old, it)
	}
}

func (t *txn) unschedule(id node.ID, it *item) {
	t.delete(bucketSchedule, instant(it.Due)+number(id))
	t.delete(bucketWaits, number(it.WaitsFor)+number(id))
}

func (t *txn) ensureItem(id node.ID, seq journal.Position, since time.Time) {
	if t.item(id) == nil {
		t.items.save(number(id), &item{Seq: seq, Since: since, Last: since, Status: index.StatusPending})
		t.reorder(id, nil, t.item(id))
		t.state.QueuedNodes++
	}
}

// enqueue notes that the record being applied has changed a node.
func (t *txn) enqueue(id node.ID, at time.Time, busy bool) {
	t.ensureItem(id, t.state.Applied.Position, at)
	t.editItem(id, func(it *item) { it.Last, it.Busy = at, busy })
}

// enqueueFor makes a node due because the change to a queued one depends on
// it. Whoever waits for that change then waits for this one too.
func (t *txn) enqueueFor(cause, id node.ID) {
	from := t.item(cause)
	t.ensureItem(id, from.Seq, from.Since)
	t.editItem(id, func(it *item) {
		it.Seq = min(it.Seq, from.Seq)
		it.Urgent = max(it.Urgent, from.Urgent, from.Seq)
	})
}

func (t *txn) dequeue(id node.ID) {
	if it := t.item(id); it != nil {
		t.unschedule(id, it)
		t.reorder(id, it, nil)
		t.items.delete(number(id))
		t.state.QueuedNodes--
	}
	t.wake(id)
}

// wait puts a node aside until something happens to another.
func (t *txn) wait(id, blocker node.ID) {
	t.enqueueFor(id, blocker)
	t.editItem(id, func(it *item) {
		it.Status, it.WaitsFor, it.NotBefore = index.StatusWaiting, blocker, t.now.Add(waitInterval)
	})
	// In a ring of waiting nodes nothing happens to any. One of them is a file
	// that can step aside, or waits for a reason that a rename has taken away.
	for _, member := range t.ring(id) {
		if m := t.next(t.entry(member), nil); m.step != stepWait || m.other.ID != t.item(member).WaitsFor {
			t.editItem(member, (*item).unblock)
			return
		}
	}
}

// ring returns the others through which a node waits for itself, if it does.
func (t *txn) ring(id node.ID) []node.ID {
	var others []node.ID
	for next := t.item(id).WaitsFor; next != id; next = t.item(next).WaitsFor {
		if t.item(next) == nil || len(others) == maxChain {
			return nil
		}
		others = append(others, next)
	}
	return others
}

// wake makes due the nodes that wait for one.
func (t *txn) wake(blocker node.ID) {
	for _, k := range t.keys(bucketWaits, number(blocker), "") {
		t.editItem(node.ID(k.field(1)), (*item).unblock)
	}
}

// Fail notes that a job failed, and when to try it again.
func (db *DB) Fail(ctx context.Context, f index.Failure) error {
	return db.update(ctx, func(t *txn) error {
		e := t.entry(f.Node)
		if e == nil {
			return nil
		}
		status := index.StatusFailed
		if f.Refused {
			status = index.StatusRefused
		}
		if e.Attempt != nil && !e.Writing() {
			t.closeAttempt(e) // a delete that lands late is conditional, and harms nobody
		}
		t.state.UploadFailures++
		t.markRanges(e.ID, e.Gen, status)
		t.editItem(e.ID, func(it *item) {
			it.Status, it.Error, it.Refusal, it.WaitsFor, it.NotBefore = status, f.Error, f.Refusal, 0, f.RetryAt.UTC()
			it.Failures++
		})
		return nil
	})
}

// Resume makes due every job that is waiting out a back-off.
func (db *DB) Resume(ctx context.Context) error {
	return db.update(ctx, func(t *txn) error {
		for _, k := range t.keys(bucketSchedule, "", instant(t.now)) {
			if id := node.ID(k.field(1)); t.item(id).Status == index.StatusFailed {
				t.editItem(id, func(it *item) { it.NotBefore = time.Time{} })
			}
		}
		return nil
	})
}

// Flush makes the changes in scope due, and returns the position that covers them.
func (db *DB) Flush(ctx context.Context, scope index.Scope) (journal.Position, error) {
	return change(ctx, db, func(t *txn) (journal.Position, error) {
		var ids []node.ID
		for e := range t.queued(scope) {
			ids = append(ids, e.ID)
		}
		upTo := t.state.Applied.Position
		for _, id := range ids {
			t.editItem(t.root(id), (*item).unblock)
			t.editItem(id, func(it *item) {
				it.Urgent = upTo
				it.unblock()
			})
		}
		return upTo, nil
	})
}

// root returns the node at the end of the line that a queued node waits in.
func (t *txn) root(id node.ID) node.ID {
	for range maxChain {
		blocker := t.item(id).WaitsFor
		if t.item(blocker) == nil {
			break
		}
		id = blocker
	}
	return id
}

// Learn remembers how the provider behaves.
func (db *DB) Learn(ctx context.Context, quirks store.Quirks) error {
	return db.update(ctx, func(t *txn) error {
		t.state.Quirks = quirks
		return nil
	})
}
