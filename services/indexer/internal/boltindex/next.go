package boltindex

import (
	"fmt"
	"hash/fnv"

	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/store"
)

// maxChain is how long a line of waiting nodes may be before it is treated as a cycle.
const maxChain = 64

// Steps that the index takes by itself, without a request.
const (
	stepDone    index.Step = "done"    // the halves agree
	stepWait    index.Step = "wait"    // another node must go first
	stepPlace   index.Step = "place"   // a directory takes its prefix
	stepYield   index.Step = "yield"   // an orphan that needs its object no more gives it up
	stepSucceed index.Step = "succeed" // a new file takes over the object that it replaces
)

// move is what a node should do next. Finding it changes nothing.
type move struct {
	step   index.Step
	target store.Target
	// other is the node to wait for, or the grave that the target replaces.
	other *index.Entry
}

func waitFor(blocker *index.Entry) move { return move{step: stepWait, other: blocker} }

// next returns the move of a node. Busy nodes are in the uploader's hands.
func (t *txn) next(e *index.Entry, busy map[node.ID]bool) move {
	m := t.wish(e)
	if m.step == stepWait && t.deadlocked(e, m.other, busy) {
		m = t.park(e)
	}
	if e.Writing() && (m.step != e.Attempt.Step || m.target != e.Attempt.Target) {
		return move{step: index.StepSettle, target: e.Attempt.Target}
	}
	return m
}

// deadlocked reports whether a file waits, through others, for itself, as in a
// swap. It then steps aside to a temporary key.
func (t *txn) deadlocked(e, blocker *index.Entry, busy map[node.ID]bool) bool {
	if e.Kind == node.Dir || e.State != node.Linked || e.Key == "" && t.forebear(e) == nil || node.Temporary(e.Key) {
		return false
	}
	for range maxChain {
		if blocker == e {
			break
		}
		m := t.wish(blocker)
		if m.step != stepWait || busy[blocker.ID] || blocker.Attempt != nil {
			return false
		}
		blocker = m.other
	}
	return true
}

func (t *txn) park(e *index.Entry) move {
	// Other caches park in the same bucket, and have the same node IDs.
	salt := fnv.New64a()
	_, _ = fmt.Fprint(salt, t.entry(node.Root).Born.UnixNano(), e.Revision)
	k := store.Key(fmt.Sprintf("%s%016x-%d", store.TempPrefix, salt.Sum64(), e.ID))
	if e.Key == "" { // an heir, which has no object to copy
		return move{step: index.StepSend, target: store.Target{Key: k}}
	}
	return move{step: index.StepPark, target: store.Target{Key: k}}
}

// wish is next without regard to cycles and open attempts.
func (t *txn) wish(e *index.Entry) move {
	switch {
	case e.Conflicted, e.ID == node.Root, e.StaysLocal(), e.State != node.Linked && e.Key == "":
		return move{step: stepDone}
	case e.State == node.Deleted:
		return t.wishOfGrave(e)
	case e.State == node.Orphan && node.Temporary(e.Key):
		return move{step: stepDone}
	case e.State == node.Orphan && e.Complete:
		return move{step: stepYield}
	case e.State == node.Orphan:
		return t.park(e)
	case e.Kind == node.Dir:
		return t.wishOfDir(e)
	default:
		return t.wishOfFile(e)
	}
}

func (t *txn) wishOfFile(e *index.Entry) move {
	want := t.path(e).Key(e.Kind)
	m := t.claim(e, want, want+"/")
	switch {
	case m.step == stepWait:
	case e.Key == "" && e.Succeeds == want && m.other != nil && e.DataGen > e.DataSent:
		m.step = stepSucceed
	case e.Key == "" || e.DataGen > e.DataSent:
		m.step = index.StepSend
	case e.Key != want || e.AttrGen > e.AttrSent:
		m.step = index.StepCopy
	default:
		m.step = stepDone
	}
	return m
}

// wishOfDir moves a directory by dissolving it: its entries become nodes that
// move one by one, and it starts anew as a directory that is only local.
func (t *txn) wishOfDir(e *index.Entry) move {
	path := t.path(e)
	want := path.Key(node.Dir)
	if e.Key != "" && e.Key != want {
		return move{step: index.StepDissolve}
	}
	m := t.claim(e, want, path.Key(node.File))
	switch {
	case m.step == stepWait:
	case e.Key == "":
		m.step = stepPlace
	case e.Marker != nil || e.AttrGen > e.AttrSent:
		m.step = index.StepMark
	default:
		m.step = stepDone
	}
	return m
}

// claim returns the target for a node's key, or whom to wait for. Twin is the
// key of the same name for the other kind, which some servers cannot hold beside it.
//
// A node goes only into a directory that is in place. That directory holds the
// prefix, so whatever was there before has been dissolved into nodes, and no
// object that the index does not know can be mistaken for free space.
func (t *txn) claim(e *index.Entry, want, twin store.Key) move {
	parent := t.entry(e.Parent)
	if !parent.InBucket() || parent.Key != t.path(parent).Key(node.Dir) {
		return waitFor(parent)
	}
	if e.Key == want {
		return move{target: store.Target{Key: want, Expect: e.ETag}}
	}
	for _, other := range []*index.Entry{t.writer(want), t.writer(twin), t.holder(twin)} {
		if other != nil && other != e {
			return waitFor(other)
		}
	}
	holder := t.holder(want)
	switch {
	case holder == nil:
		return move{target: store.Target{Key: want}}
	case holder.State == node.Deleted && holder.Attempt == nil:
		if heir := t.otherHeir(holder, e); heir != nil {
			return waitFor(heir)
		}
		return move{target: store.Target{Key: want, Expect: holder.ETag}, other: holder}
	default:
		return waitFor(holder)
	}
}

func (t *txn) wishOfGrave(e *index.Entry) move {
	m := move{step: index.StepDelete, target: store.Target{Key: e.Key, Expect: e.ETag}}
	if e.Kind == node.Dir {
		m.step = index.StepUnmark
	}
	if e.Attempt != nil {
		return m
	}
	if writer := t.writer(e.Key); writer != nil {
		return waitFor(writer)
	}
	if heir := t.otherHeir(e, e); heir != nil {
		return waitFor(heir)
	}
	// What has the name now replaces the object in one request, and the name is never empty.
	if next := t.resolve(node.PathOf(e.Key)); next != nil && !next.StaysLocal() && (next.Kind == node.Dir) == (e.Kind == node.Dir) {
		return waitFor(next)
	}
	if e.Kind == node.Dir {
		// The grave hides the prefix from listings until all below it has left.
		for _, bucket := range []string{bucketKeys, bucketTargets} {
			for _, id := range t.scan(bucket, key(e.Key), "\x00") {
				return waitFor(t.entry(toID(id)))
			}
		}
	}
	return m
}
