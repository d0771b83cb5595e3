package cli

import (
	"context"
	"slices"

	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/store"
	"tigrisfs/libs/store/s3"
	"tigrisfs/services/tigrisfs/internal/conflict"
)

// noteGuards says so if a local version was written without the guards that it
// was to have. It is a new file in the mount, and has only those of an object that it replaces.
func (a *app) noteGuards(ctx context.Context, bucket *s3.Bucket, c index.Conflict, r conflict.Resolution) {
	anyGuarded := func(keys ...store.Key) bool {
		return slices.ContainsFunc(keys, func(key store.Key) bool { return key != "" && guarded(ctx, bucket, key) })
	}
	replaces := c.Theirs != "" && c.Key == c.Path.Key(node.File)
	switch {
	case r.Written == "":
	case r.Kept == conflict.KeepBoth:
		if anyGuarded(c.Key, r.Origin) {
			a.note("the copy of %s is a new object: it gets the ACL and encryption of a new file and no tags, not the original's", c.Path)
		}
	case r.Origin == "", replaces && r.Origin == c.Key:
	case replaces && anyGuarded(c.Key, r.Origin), anyGuarded(r.Origin):
		a.note("%s does not keep the ACL, tags and encryption that %s had: it gets those of the object that it replaces, or else of a new file",
			c.Path, node.PathOf(r.Origin))
	}
}

// guarded reports whether an object has, or may have, an ACL, tags or a KMS key.
func guarded(ctx context.Context, bucket *s3.Bucket, key store.Key) bool {
	object, err := bucket.Head(ctx, key)
	if err != nil {
		return true
	}
	guards, err := bucket.Guards(ctx, store.Version{Key: key, ETag: object.ETag})
	return err != nil || guards.ACL.Reach != "" || guards.Tags != "" || guards.TagsHidden || object.Headers.Encryption.ByKMS()
}
