package job

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"tigrisfs/libs/cachedir"
	"tigrisfs/libs/history"
	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/store"
	"tigrisfs/services/uploader/internal/parts"
	"tigrisfs/services/uploader/internal/stray"
)

// These tests stage what a real server cannot be made to do at a test's size or
// speed. The rest of the package is tested end to end.

// stage is an index and a bucket that agree to everything and note what they are asked.
type stage struct {
	index.CacheIndex
	store.Store
	t       *testing.T
	job     index.Job
	objects map[store.Key]store.Object
	saved   []index.SentPart // by the index and the server, of the upload "old"

	mu           sync.Mutex
	intent       index.Intent
	created      store.Headers
	sent, copied int64
	aborted      []store.UploadID
	completed    store.UploadID
	committed    objmeta.WriteID
}

func (s *stage) runner() *Runner {
	return NewRunner(Env{
		Index: s, Bucket: s, Provider: s, Strays: new(stray.Writes), Dir: cachedir.Dir(s.t.TempDir()), Log: zap.NewNop(),
		Uploads: 1, Record: func(history.Span) {}, Writing: func() {},
	})
}

func (s *stage) run() { s.runner().Run(s.t.Context(), s.job, func() {}) }

func (s *stage) Quirks() store.Quirks                                   { return store.Quirks{Probed: true} }
func (s *stage) RewritesAreFree(context.Context) bool                   { return true }
func (s *stage) Retag(context.Context, store.Version, store.Tags) error { return nil }

func (s *stage) Guards(context.Context, store.Version) (store.Guards, error) {
	return store.Guards{}, nil
}
func (s *stage) Content(context.Context, index.Place) (index.Content, error) {
	return index.Content{}, nil
}

func (s *stage) Entry(context.Context, node.ID) (index.Entry, error)      { return s.job.Entry, nil }
func (s *stage) Parts(context.Context, node.ID) ([]index.SentPart, error) { return s.saved, nil }
func (s *stage) SavePart(context.Context, index.SentPart) error           { return nil }
func (s *stage) Abandon(context.Context, node.ID) error                   { return nil }

func (s *stage) Begin(_ context.Context, intent index.Intent) error {
	s.intent = intent
	return nil
}

func (s *stage) Commit(_ context.Context, receipt index.Receipt) error {
	s.committed = receipt.WriteID
	return nil
}

func (s *stage) Fail(_ context.Context, failure index.Failure) error {
	s.t.Errorf("the job failed: %s", failure.Error)
	return nil
}

func (s *stage) Head(_ context.Context, key store.Key) (store.Object, error) {
	if object, ok := s.objects[key]; ok {
		return object, nil
	}
	return store.Object{}, store.ErrNotFound
}

func (s *stage) CreateUpload(_ context.Context, key store.Key, headers store.Headers) (store.Upload, error) {
	s.created = headers
	return store.Upload{Key: key, ID: "new"}, nil
}

func (s *stage) PutPart(_ context.Context, _ store.Upload, _ int, body store.Body) (store.ETag, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sent += body.Size
	return "sent", nil
}

func (s *stage) CopyPart(_ context.Context, _ store.Upload, _ int, _ store.Version, _, length int64) (store.ETag, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.copied += length
	return "copied", nil
}

func (s *stage) ListParts(context.Context, store.Upload) (held []store.Part, _ error) {
	for _, part := range s.saved {
		held = append(held, part.Part)
	}
	return held, nil
}

func (s *stage) ListUploads(context.Context, store.Key) ([]store.Upload, error) { return nil, nil }

func (s *stage) AbortUpload(_ context.Context, upload store.Upload) error {
	s.aborted = append(s.aborted, upload.ID)
	return nil
}

func (s *stage) CompleteUpload(_ context.Context, upload store.Upload, _ store.ETag, _ []store.Part) (store.ETag, error) {
	s.completed = upload.ID
	return "whole", nil
}

func TestHugeObjectIsCopiedByParts(t *testing.T) {
	const size = store.MaxCopySize + 1
	source := store.Object{ETag: "e", Size: size, Headers: &store.Headers{ContentType: "video/mp4"}}
	s := &stage{t: t, objects: map[store.Key]store.Object{"from": source}, job: index.Job{
		Step: index.StepCopy, Target: store.Target{Key: "to"},
		Entry: index.Entry{Node: node.Node{Wanted: node.Wanted{Size: size, Gen: 1}, Remote: node.Remote{Key: "from", ETag: "e", ObjectSize: size}}},
	}}
	s.run()
	if s.copied != size || s.sent != 0 || s.intent.Try.Size != size || s.created.ContentType != "video/mp4" {
		t.Errorf("copied %d and sent %d bytes, as %+v with %+v", s.copied, s.sent, s.intent.Try, s.created)
	}
	if id := objmeta.Decode(s.created).WriteID; id == "" || id != s.committed {
		t.Errorf("wrote %q and committed %q", id, s.committed)
	}
}

// A request to complete an upload may time out and still succeed later, so its
// write ID must go on standing for the same bytes.
func TestUploadThatMayYetCompleteKeepsItsBytes(t *testing.T) {
	const size = parts.Usual + 1
	for _, c := range []struct {
		name      string
		trySize   int64 // zero until the upload is asked to complete
		cut       node.Cut
		want      store.UploadID
		wantBytes int64
	}{
		{"changed before", 0, node.Cut{Gen: 2, Size: parts.Usual}, "old", 1},
		{"unchanged", size, node.Cut{}, "old", 0},
		{"changed after", size, node.Cut{Gen: 2, Size: parts.Usual}, "new", size},
	} {
		target := store.Target{Key: "f"}
		s := &stage{t: t, job: index.Job{Step: index.StepSend, Target: target, Entry: index.Entry{
			Node: node.Node{Wanted: node.Wanted{Size: size, Gen: 3, AttrGen: 3, Cut: c.cut}},
			Attempt: &index.Attempt{
				Step: index.StepSend, Target: target, Upload: "old", PartSize: parts.Usual,
				Tries: []index.Try{{WriteID: "old", Size: c.trySize, DataSent: 1, AttrSent: 1}},
			},
		}}}
		for i, length := range []int64{parts.Usual, 1} {
			s.saved = append(s.saved, index.SentPart{Upload: "old", Part: store.Part{Number: i + 1, ETag: "e"}, Length: length, Gen: 1})
		}
		s.run()

		resumed := c.want == "old"
		if s.completed != c.want || s.sent != c.wantBytes || (s.committed == "old") != resumed || slices.Contains(s.aborted, "old") == resumed {
			t.Errorf("%s: completed %q as %q after %d bytes, and aborted %q", c.name, s.completed, s.committed, s.sent, s.aborted)
		}
		if try := s.intent.Try; !s.intent.Unchanged || try.DataSent != 3 || (try.AttrSent == 1) != resumed {
			t.Errorf("%s: recorded %+v", c.name, s.intent)
		}
	}
}

func TestEarlierUploadersWritesAreWaitedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &stage{t: t}
		runner, start := s.runner(), time.Now()
		for _, key := range []store.Key{"a", "b", "c"} {
			attempt := &index.Attempt{Step: index.StepSend, Target: store.Target{Key: key}, Tries: []index.Try{{WriteID: "lost"}}}
			runner.Run(t.Context(), index.Job{Step: index.StepSettle, Target: attempt.Target, Entry: index.Entry{Attempt: attempt}}, func() {})
			if waited := time.Since(start); waited != 3*time.Second {
				t.Errorf("%s was given up %v after the start, want 3s", key, waited)
			}
		}
	})
}
