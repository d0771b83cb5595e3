package conflict

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"tigrisfs/libs/disk"
	"tigrisfs/libs/durable"
	"tigrisfs/libs/index"
	"tigrisfs/libs/node"
	"tigrisfs/libs/protocol"
	"tigrisfs/libs/ranges"
	"tigrisfs/services/tigrisfs/internal/stack"
	"tigrisfs/services/tigrisfs/internal/text"
)

// Keep says which side of a conflict stays.
type Keep string

// The choices.
const (
	KeepLocal  Keep = "local"
	KeepRemote Keep = "remote"
	KeepBoth   Keep = "both"
)

// Resolver carries out a decision. It works through the mount like any other
// program, and drops the conflict last, so a crash can only leave it open.
type Resolver struct {
	Mount stack.Mount
	Keep  Keep
	// ZeroMissing accepts zeros for bytes that can no longer be had.
	ZeroMissing bool
	// Load returns a conflict's local version, and Drop discards it.
	Load func(context.Context, index.Conflict) (Version, error)
	Drop func(context.Context, protocol.Discard) error
	// Concede lets the bucket's version at a path be replaced.
	Concede func(context.Context, node.Path) error
}

// Resolution is what became of a conflict.
type Resolution struct {
	ID   node.ID   `json:"id"`
	Path node.Path `json:"path"`
	Kept Keep      `json:"kept"`
	// Written is where the local version now is, if anywhere.
	Written node.Path  `json:"written,omitempty"`
	Deleted bool       `json:"deleted,omitempty"`
	Zeroed  ranges.Set `json:"zeroed,omitempty"`
}

// Resolve settles the conflicts in order, and returns those that it has
// settled. If one is known to lack bytes it settles none.
func (r Resolver) Resolve(ctx context.Context, conflicts []index.Conflict) ([]Resolution, error) {
	versions := make([]Version, len(conflicts))
	for i, c := range conflicts {
		if r.Keep == KeepRemote || c.Kind == index.ConflictDelete {
			continue
		}
		var err error
		if versions[i], err = r.Load(ctx, c); err != nil {
			return nil, err
		}
		if err := r.accept(c, versions[i].Check(ctx)); err != nil {
			return nil, err
		}
	}
	var settled []Resolution
	for i, c := range conflicts {
		resolution, err := r.apply(ctx, c, versions[i])
		if err != nil {
			return settled, err
		}
		discard := protocol.Discard{Node: c.Node}
		if resolution.Written != "" {
			discard.Copied = &versions[i].Entry.Gen
		}
		if err := r.Drop(ctx, discard); err != nil {
			return settled, fmt.Errorf("close the conflict at %s: %w", c.Path, err)
		}
		settled = append(settled, resolution)
	}
	return settled, nil
}

func (r Resolver) accept(c index.Conflict, loss Loss) error {
	switch {
	case loss.Unasked != nil:
		return fmt.Errorf("the local version of %s needs bytes from the bucket: %w; try again when it answers", c.Path, loss.Unasked)
	case len(loss.Missing) > 0 && !r.ZeroMissing:
		return fmt.Errorf("the local version of %s is missing %s that neither the cache nor the bucket has (bytes %s); "+
			"add --zero-missing to keep it with zeros there, or look at it first with `tigrisfs conflicts export`",
			c.Path, text.Bytes(loss.Missing.Len()), text.Ranges(loss.Missing))
	}
	return nil
}

func (r Resolver) apply(ctx context.Context, c index.Conflict, version Version) (Resolution, error) {
	resolution := Resolution{ID: c.Node, Path: c.Path, Kept: r.Keep}
	path := r.Mount.Full(c.Path)
	switch deleted := c.Kind == index.ConflictDelete; {
	case r.Keep == KeepRemote, r.Keep == KeepBoth && deleted:
		resolution.Kept = KeepRemote
		return resolution, nil
	case deleted:
		resolution.Deleted = true
		if err := r.Concede(ctx, c.Path); err != nil {
			return resolution, err
		}
		return resolution, remove(path)
	}

	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return resolution, fmt.Errorf("%w; save the local version elsewhere with `tigrisfs conflicts export`", err)
	}
	if info, err := os.Lstat(path); err == nil && info.IsDir() && r.Keep == KeepLocal {
		return resolution, fmt.Errorf("%s is a directory by now; use --keep both", path)
	}
	d, err := version.draft(ctx, folder)
	if err != nil {
		return resolution, writeError(path, err)
	}
	defer d.discard()
	if err := r.accept(c, d.loss); err != nil {
		return resolution, err
	}
	if r.Keep == KeepLocal {
		if err := r.Concede(ctx, c.Path); err != nil {
			return resolution, err
		}
	}
	if err = d.applyAttributes(version.Entry.Wanted); err == nil {
		resolution.Written, err = r.publish(d, c)
	}
	resolution.Zeroed = d.loss.Missing
	return resolution, writeError(path, err)
}

func (r Resolver) publish(d *draft, c index.Conflict) (node.Path, error) {
	if r.Keep == KeepLocal {
		return c.Path, d.publish(r.Mount.Full(c.Path), disk.Rename)
	}
	folder, name := filepath.Split(string(c.Path))
	for nth := 1; ; nth++ {
		path := node.Path(folder + siblingName(name, c.Time.Local(), nth))
		if err := d.publish(r.Mount.Full(path), disk.RenameToFree); !errors.Is(err, fs.ErrExist) {
			return path, err
		}
	}
}

func remove(path string) error {
	switch err := os.Remove(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}
