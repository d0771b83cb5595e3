// Package stray keeps track of writes that were cut off. A request can outlive
// its sender. If it landed after its key was cleared, a deleted file would come
// back, and a renamed one be there twice.
package stray

import (
	"context"
	"slices"
	"sync"
	"time"

	"tigrisfs/libs/store"
)

// grace is how long a write that was cut off is given to land.
const grace = 3 * time.Second

// Writes are those that may yet land. The zero value has none, and is safe for concurrent use.
type Writes struct {
	mu    sync.Mutex
	until map[store.Key]time.Time
}

// Add notes that a write to key lost its sender at the given time.
func (w *Writes) Add(key store.Key, cutOff time.Time) {
	until := cutOff.Add(grace)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !until.After(w.until[key]) {
		return
	}
	if w.until == nil {
		w.until = map[store.Key]time.Time{}
	}
	w.until[key] = until
	time.AfterFunc(time.Until(until), func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.until[key].Equal(until) {
			delete(w.until, key)
		}
	})
}

// Wait returns when the writes to key have had their time.
func (w *Writes) Wait(ctx context.Context, key store.Key) error {
	w.mu.Lock()
	until, found := w.until[key]
	w.mu.Unlock()
	if !found {
		return nil
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(time.Until(until)):
		return nil
	}
}

// Guard returns a store that clears no key while a write may yet land there.
func (w *Writes) Guard(s store.Store) store.Store { return guarded{s, w} }

type guarded struct {
	store.Store
	writes *Writes
}

func (g guarded) Delete(ctx context.Context, versions []store.Version) []error {
	for _, v := range versions {
		if err := g.writes.Wait(ctx, v.Key); err != nil {
			return slices.Repeat([]error{err}, len(versions))
		}
	}
	return g.Store.Delete(ctx, versions)
}

func (g guarded) Rename(ctx context.Context, from store.Version, to store.Target) (store.ETag, error) {
	if err := g.writes.Wait(ctx, from.Key); err != nil {
		return "", err
	}
	return g.Store.Rename(ctx, from, to)
}
