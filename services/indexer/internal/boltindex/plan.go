package boltindex

import (
	"cmp"
	"context"
	"time"

	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/store"
)

const (
	// maxPlanned bounds the nodes that one plan looks at.
	maxPlanned = 4000
	// maxPassedOver bounds those of them that it has no room for.
	maxPassedOver = 64
	// replanAfter is how soon to look again at what there was no room for.
	replanAfter = 100 * time.Millisecond
)

// planner fills one plan.
type planner struct {
	*txn
	plan index.Plan
	// room is what is left of the request's limits.
	room, deleteRoom int
	// busy has the nodes that are handed out, and passed those that did not fit.
	busy, passed map[node.ID]bool
}

// Plan returns jobs that are due and that nothing stands in the way of.
func (db *DB) Plan(ctx context.Context, req index.PlanRequest) (index.Plan, error) {
	return change(ctx, db, func(t *txn) (index.Plan, error) {
		// The caller need not be told of what its plan has seen or done. It would
		// plan again at once, and so without end while the journal grows.
		defer func() { t.queueChanged = false }()
		p := planner{txn: t, room: req.Limit, deleteRoom: req.DeleteLimit, busy: map[node.ID]bool{}, passed: map[node.ID]bool{}}
		for _, id := range req.Busy {
			p.busy[id] = true
		}
		p.fill()
		return p.plan, nil
	})
}

func (p *planner) fill() {
	for looked := 0; looked < maxPlanned && p.err == nil; {
		due := p.due()
		if len(due) == 0 {
			if len(p.passed) > 0 {
				p.plan.Next = p.now.Add(replanAfter)
			}
			return
		}
		for _, id := range due {
			if len(p.passed) >= maxPassedOver {
				p.plan.Next = p.now.Add(replanAfter)
				return
			}
			if p.item(id) != nil {
				p.consider(p.entry(id))
			}
		}
		looked += len(due)
	}
	p.plan.Next = p.now
}

// due returns some of the nodes that are due and not dealt with, and notes when the next one is.
func (p *planner) due() []node.ID {
	var due []node.ID
	p.plan.Next = time.Time{}
	for k := range p.scan(bucketSchedule, "", "") {
		id := node.ID(k.field(1))
		if p.busy[id] || p.passed[id] {
			continue
		}
		if k[:8] > instant(p.now) || len(due) == 256 {
			p.plan.Next = time.UnixMicro(int64(k.field(0)))
			break
		}
		due = append(due, id)
	}
	return due
}

func (p *planner) consider(e *index.Entry) {
	room := &p.room
	if e.State == node.Deleted && e.Kind != node.Dir && !e.Writing() {
		room = &p.deleteRoom
	}
	if *room <= 0 {
		p.passed[e.ID] = true
		return
	}
	m := p.next(e, p.busy)
	if p.advance(e, m) {
		return
	}
	if m.step == index.StepDelete || m.step == index.StepUnmark {
		p.openAttempt(e, m)
	}
	*room--
	p.busy[e.ID] = true
	p.editItem(e.ID, func(it *item) { it.Appended = 0 })
	p.plan.Jobs = append(p.plan.Jobs, p.job(e, m))
}

// advance makes a move that needs no request, and reports whether it was one.
func (t *txn) advance(e *index.Entry, m move) bool {
	switch m.step {
	case stepWait:
		t.wait(e.ID, m.other.ID)
	case stepPlace:
		// Only the listing for a rename says for certain that a directory left no marker.
		if grave := m.other; grave != nil && (grave.Marked || grave.Parent != 0) {
			e.Marker, e.StaleMarker = cmp.Or(e.Marker, &store.Headers{}), true
		}
		t.hold(e, m.target.Key)
	case stepYield:
		grave := t.bury(e)
		grave.Parent = e.Parent
		t.passHeirs(e, grave)
	case stepSucceed:
		e.ETag, e.ObjectSize, e.Modified = m.other.ETag, m.other.ObjectSize, m.other.Modified
		t.hold(e, m.target.Key)
	case stepDone:
		t.finishNode(e)
	default:
		return false
	}
	return true
}

func (t *txn) finishNode(e *index.Entry) {
	if e.State == node.Deleted {
		t.purge(e)
		return
	}
	if e.StaysLocal() {
		t.cleanRanges(e.ID, e.Gen) // should it be uploaded after all, then whole
		t.put(bucketStats, keyWithholds, t.encode(true))
	} else if named(e) && !e.Clean() {
		e.DataSent, e.AttrSent = e.Gen, e.Gen
		e.Revision++
		t.save(e)
	}
	t.endLineage(e)
	t.dequeue(e.ID)
}

func (t *txn) job(e *index.Entry, m move) index.Job {
	it := t.item(e.ID)
	job := index.Job{
		Step: m.step, Target: m.target, Entry: *e, Path: t.path(e),
		AsOf: t.state.Applied.Position, Since: it.Since, Failures: it.Failures, Error: it.Error, Contested: t.contested(e, m),
	}
	if e.Attempt != nil {
		attempt := *e.Attempt // later calls in this transaction may change the entry's
		job.Entry.Attempt = &attempt
	}
	if m.other != nil {
		job.Replaces = m.other.ID
	}
	if old := t.forebear(e); old != nil && old != m.other && (m.other == nil || m.other.Key != e.Lineage.Key) {
		job.Forebear = new(old.Node)
	}
	if m.step == index.StepSend {
		job.Content = t.content(e, 0)
		job.Early = it.Busy && t.now.Before(it.ripe(t.opts.Delay))
	}
	return job
}

// current returns a queued node and its move, if that takes a request.
func (t *txn) current(id node.ID) (*index.Entry, move, error) {
	if t.item(id) == nil {
		return nil, move{}, index.ErrOutdated
	}
	e := t.entry(id)
	m := t.next(e, nil)
	if m.step == stepWait || m.step == stepPlace || m.step == stepYield || m.step == stepSucceed || m.step == stepDone {
		return nil, move{}, index.ErrOutdated
	}
	return e, m, nil
}

// Replan returns the job of one queued node as of now.
func (db *DB) Replan(ctx context.Context, id node.ID) (index.Job, error) {
	return view(ctx, db, func(t *txn) (index.Job, error) {
		e, m, err := t.current(id)
		if err != nil || e.State == node.Deleted {
			return index.Job{}, index.ErrOutdated // only Plan reserves a key for deleting
		}
		return t.job(e, m), nil
	})
}
