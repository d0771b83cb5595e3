package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"tigrisfs/libs/index"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/store"
)

// heritage is what a file's next object takes over. S3 keeps nothing by itself:
// each write must say again all that the object is to have.
type heritage struct {
	store.Headers
	// size is that of the node's object.
	size int64
	// reencrypted says that the node's object has other encryption than the next is to have.
	reencrypted bool
}

// inherit finds the heritage, or fails if the node's object is no longer there.
// A new file that replaces none costs no request.
func (t *task) inherit(ctx context.Context) (h heritage, err error) {
	if own := t.Entry.Version(); own.Key != "" {
		source, err := t.describe(ctx, own)
		if err != nil {
			return h, err
		}
		// A parked object is given the headers of the name that it is on its way to.
		h = heritage{Headers: objmeta.Renamed(*source.Headers, own.Key, t.Path.Key(t.Entry.Kind)), size: source.Size}
	}
	if l := t.Entry.Lineage; l != nil && l.Descent == index.DescentMixed {
		t.log().Warn("the file took the place of two objects before its upload, and may have the tags and KMS key of only one")
	}
	// Editors save by making a file and renaming it over the old one. They copy
	// its mode, and cannot know of the rest.
	if t.Forebear != nil {
		old, err := t.forebear(ctx)
		if err != nil {
			return h, err
		}
		h.succeed(*old, t.Entry.Key != "")
	}
	if t.Replaces == 0 || t.Target.Expect == "" || !t.madeHere() {
		return h, nil
	}
	// If that object is gone, the write will find out.
	old, err := t.bequest(ctx, store.Version{Key: t.Target.Key, ETag: t.Target.Expect})
	if old != nil {
		h.succeed(*old, t.Entry.Key != "" || t.Forebear != nil)
	}
	return h, err
}

// bequest returns the headers of another file's object, or nil if that is gone.
func (t *task) bequest(ctx context.Context, v store.Version) (*store.Headers, error) {
	old, err := t.describe(ctx, v)
	switch {
	case errors.Is(err, store.ErrChanged), errors.Is(err, store.ErrNotFound):
		return nil, nil
	case errors.Is(err, store.ErrDenied):
		return &store.Headers{Guards: store.Guards{ACL: store.ACL{Reach: store.ReachHidden}, TagsHidden: true}}, nil
	case err != nil:
		return nil, err
	}
	if l := t.Entry.Lineage; l != nil && l.Descent >= index.DescentDoubtful && old.Headers.Guards.ACL.Reach == store.ReachOthers {
		t.log().Warn("the file is written as private: it was renamed, and may not be a new version of the shared object whose name it took",
			zap.String("key", string(v.Key)))
		old.Headers.Guards.ACL = ownerOnly
	}
	return old.Headers, nil
}

var ownerOnly = store.ACL{Reach: store.ReachOwner, Canned: "private"}

// forebear returns the headers of the forebear's object.
func (t *task) forebear(ctx context.Context) (*store.Headers, error) {
	planned := t.Forebear.Version()
	if old, err := t.bequest(ctx, planned); old != nil || err != nil {
		return old, err
	}
	switch now, err := t.env.Index.Entry(ctx, t.Forebear.ID); {
	case errors.Is(err, index.ErrNotFound), err == nil && now.Version() != planned:
		return nil, index.ErrOutdated
	case err != nil:
		return nil, err
	case now.Writing():
		return nil, fmt.Errorf("wait for %q, whose access this file takes over", planned.Key)
	}
	t.log().Warn("the file is written as private, without the tags and KMS key of the object that it was saved in place of: another client has changed or deleted that",
		zap.String("key", string(planned.Key)))
	return &store.Headers{Guards: store.Guards{ACL: ownerOnly}}, nil
}

// madeHere reports whether the node was created in this mount, and not found in the bucket.
func (t *task) madeHere() bool { return t.Entry.Born.IsZero() }

// succeed fills in, from the object whose key is taken over, what does not
// describe bytes. A file that has an object already gains no access by it.
func (h *heritage) succeed(old store.Headers, uploaded bool) {
	h.CacheControl, h.Expires = cmp.Or(h.CacheControl, old.CacheControl), cmp.Or(h.Expires, old.Expires)
	h.ContentLanguage, h.ContentDisposition = cmp.Or(h.ContentLanguage, old.ContentLanguage), cmp.Or(h.ContentDisposition, old.ContentDisposition)
	if !h.Encryption.ByKMS() && (old.Encryption.ByKMS() || h.Encryption.Algorithm == "") {
		h.reencrypted, h.Encryption = h.Encryption != old.Encryption, old.Encryption
	}
	if h.Guards.Tags == "" {
		h.Guards.Tags, h.Guards.TagsHidden = old.Guards.Tags, h.Guards.TagsHidden || old.Guards.TagsHidden
	}
	if !uploaded || noWider(old.Guards.ACL, h.Guards.ACL) {
		h.Guards.ACL = old.Guards.ACL
	}
}

// noWider reports whether an ACL lets nobody read whom the other keeps out.
func noWider(acl, other store.ACL) bool {
	return acl.Reach == store.ReachOwner || acl.Reach == store.ReachHidden || strings.HasPrefix(other.Canned, "public-read")
}

// describe returns an object with all its headers, guards included, or fails if the key holds another.
func (t *task) describe(ctx context.Context, v store.Version) (store.Object, error) {
	var asking errgroup.Group
	var guards store.Guards
	asking.Go(func() (err error) {
		guards, err = t.env.Provider.Guards(ctx, v)
		return err
	})
	object, err := t.headVersion(ctx, v)
	if err = cmp.Or(err, asking.Wait()); err != nil {
		return store.Object{}, err
	}
	object.Headers.Guards = guards
	return object, nil
}

// headGuarded is head with the object's guards.
func (t *task) headGuarded(ctx context.Context, key store.Key) (*store.Object, error) {
	found, err := t.head(ctx, key)
	if found == nil {
		return nil, err
	}
	found.Headers.Guards, err = t.env.Provider.Guards(ctx, store.Version{Key: key, ETag: found.ETag})
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	}
	return found, err
}
