package boltindex

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	bolt "go.etcd.io/bbolt"

	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/ranges"
)

// snapshots is the index.Snapshots of a DB. The snapshot is open only during a
// call, so that its owner can read and remove it in between, and is never
// synced: after a power cut it has no owner.
type snapshots struct {
	db *DB
	mu sync.Mutex
}

// Snapshots returns the way to copy the index. It is called once.
func (db *DB) Snapshots() index.Snapshots { return &snapshots{db: db} }

func (s *snapshots) TakeSnapshot(ctx context.Context) (stats index.Stats, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	path := s.db.opts.Dir.Snapshot()
	stats, err = view(ctx, s.db, func(t *txn) (index.Stats, error) {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return index.Stats{}, err
		}
		_, err = t.tx.WriteTo(file)
		return t.state.Stats, errors.Join(err, file.Close())
	})
	if err == nil {
		err = s.edit(func(t *txn) error { t.disownCompletions(); return nil })
	}
	if err != nil {
		_ = os.Remove(path) // the disk may be full
		return stats, fmt.Errorf("copy the index to %s: %w", path, err)
	}
	return stats, nil
}

// disownCompletions keeps a restored cache from taking for its own write what
// the live cache went on to make of a multipart upload. An upload keeps its
// write ID while its parts are replaced, so the object may be a later
// generation of the same size. A try of no size cannot have landed: the upload
// is resumed if it is still open, and is otherwise a conflict.
func (t *txn) disownCompletions() {
	for _, id := range t.scan(bucketTargets, "", "") {
		e := t.entry(toID(id))
		if a := e.Attempt; e.Writing() && a.Step == index.StepSend && a.Upload != "" {
			a.Tries[len(a.Tries)-1].Size = 0
			t.save(e)
		}
	}
}

// edit runs one transaction on the snapshot.
func (s *snapshots) edit(run func(*txn) error) (err error) {
	file, err := bolt.Open(s.db.opts.Dir.Snapshot(), 0o600, &bolt.Options{
		NoSync: true, NoGrowSync: true, FreelistType: bolt.FreelistMapType,
		OpenFile: func(name string, flag int, mode os.FileMode) (*os.File, error) {
			return os.OpenFile(name, flag&^os.O_CREATE, mode)
		},
	})
	if err != nil {
		return fmt.Errorf("open the index's snapshot: %w", err)
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	tx, err := file.Begin(true)
	if err != nil {
		return err
	}
	t := newTxn(tx, &s.db.opts)
	t.fail(run(t))
	return t.finish()
}

func (s *snapshots) Holdings(_ context.Context, q index.HoldingsQuery) (page index.HoldingsPage, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err = s.edit(func(t *txn) (err error) {
		page, err = t.holdings(q)
		return err
	})
	return page, err
}

func (t *txn) holdings(q index.HoldingsQuery) (page index.HoldingsPage, _ error) {
	sources := []string{bucketChunks}
	if q.Unsettled && t.get(bucketStats, keyWithholds) == nil {
		sources = []string{bucketQueue, bucketConflicts}
	}
	weight := 0
	for id := t.firstNode(sources, q.From.Node); id != 0; id = t.firstNode(sources, id+1) {
		var from key
		if id == q.From.Node {
			from = number(q.From.Offset)
		}
		var chunks []node.Chunk
		for k := range t.scan(bucketChunks, number(id), from) {
			c := t.chunks.get(k)
			if weight >= pageWeight {
				page.Next = index.Place{Node: id, Offset: c.Offset}
				break
			}
			chunks, weight = append(chunks, *c), weight+pageWeight/pageEntries+2*len(c.Present)+len(c.Sums)
		}
		if len(chunks) > 0 {
			e := t.file(id)
			if e == nil {
				return page, t.damaged("node %d has chunks and is no file", id)
			}
			page.Files = append(page.Files, index.Holding{Entry: *e, Path: t.path(e), Chunks: chunks})
		}
		if page.Next.Node != 0 {
			break
		}
	}
	return page, nil
}

// firstNode returns the lowest node, from one on, that starts a key in any of the buckets, or zero.
func (t *txn) firstNode(sources []string, from node.ID) (first node.ID) {
	for _, bucket := range sources {
		for k := range t.scan(bucket, "", number(from)) {
			if id := node.ID(k.field(0)); first == 0 || id < first {
				first = id
			}
			break
		}
	}
	return first
}

func (s *snapshots) Thin(_ context.Context, places []index.Place) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.edit(func(t *txn) error {
		for _, place := range places {
			e, c := t.file(place.Node), t.chunks.get(placeKey(place.Node, place.Offset))
			switch {
			case e == nil || c == nil:
			case e.Precious(c):
				return fmt.Errorf("%q has bytes at %d that the bucket does not have", t.path(e), place.Offset)
			default:
				t.dropBytes(e, node.Extent{Range: ranges.At(c.Offset, e.ChunkSize)})
			}
		}
		return nil
	})
}
