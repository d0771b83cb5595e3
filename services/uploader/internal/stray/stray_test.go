package stray

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"tigrisfs/libs/store"
)

type obliging struct{ store.Store }

func (obliging) Delete(_ context.Context, versions []store.Version) []error {
	return make([]error, len(versions))
}

func (obliging) Rename(context.Context, store.Version, store.Target) (store.ETag, error) {
	return "", nil
}

func TestKeyIsClearedOnlyAfterItsLastStrayWrite(t *testing.T) {
	for name, clearKey := range map[string]func(context.Context, store.Store, store.Key) error{
		"delete": func(ctx context.Context, s store.Store, key store.Key) error {
			return s.Delete(ctx, []store.Version{{Key: "bystander"}, {Key: key}})[1]
		},
		"rename": func(ctx context.Context, s store.Store, key store.Key) error {
			_, err := s.Rename(ctx, store.Version{Key: key}, store.Target{Key: "new"})
			return err
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			var writes Writes
			bucket, start := writes.Guard(obliging{}), time.Now()
			writes.Add("f", start.Add(-2*time.Second))
			writes.Add("f", start)
			writes.Add("f", start.Add(-time.Second))
			if err := clearKey(t.Context(), bucket, "other"); err != nil || time.Since(start) != 0 {
				t.Errorf("%s of another key: %v after %v", name, err, time.Since(start))
			}
			impatient, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			if err := clearKey(impatient, bucket, "f"); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s that was called off: %v", name, err)
			}
			if err := clearKey(t.Context(), bucket, "f"); err != nil || time.Since(start) != grace {
				t.Errorf("%s: %v after %v, want none after %v", name, err, time.Since(start), grace)
			}
			if synctest.Wait(); len(writes.until) > 0 {
				t.Errorf("%s: still remembered: %v", name, writes.until)
			}
		})
	}
}
