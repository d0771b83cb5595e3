package index

import (
	"context"
	"slices"
	"time"
	"unicode/utf8"

	"tigrisfs/libs/config"
	"tigrisfs/libs/node"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/ranges"
	"tigrisfs/libs/store"
)

// Entry is all that the index holds of a node, apart from its Content.
type Entry struct {
	node.Node
	// Cached counts the bytes in the container; Complete says that no byte of
	// the file needs the bucket.
	Cached   int64     `json:"cached,omitempty"`
	Complete bool      `json:"complete"`
	Used     time.Time `json:"atime_local,omitzero"`
	// Attempt is set from just before a write is sent until its outcome is known.
	Attempt *Attempt `json:"attempt,omitempty"`
	// Marker holds the headers of a moved directory's old marker until the new
	// one is written.
	Marker *store.Headers `json:"marker,omitempty"`
	// StaleMarker says that any marker at a directory's prefix is that of the
	// directory which was there before, and says nothing of this one.
	StaleMarker bool `json:"stale_marker,omitempty"`
	// Reach is at least as many bytes as any key below a directory adds to its prefix.
	Reach int `json:"reach,omitempty"`
	// Conflicted nodes have lost their name to the bucket's version.
	Conflicted bool     `json:"conflicted,omitempty"`
	Lineage    *Lineage `json:"lineage,omitempty"`
	// Vacancy is the name that a file last left in a directory.
	Vacancy *Vacancy `json:"vacancy,omitempty"`
}

// Lineage ties a file that was made here to the one whose name it took, until it is uploaded.
type Lineage struct {
	// Forebear is the node whose object's guards a file is to have, and Key the one that it had at the time.
	Forebear node.ID   `json:"forebear,omitempty"`
	Key      store.Key `json:"key,omitempty"`
	Descent  Descent   `json:"descent,omitempty"`
	// Heirs are the files that were given this one as their forebear.
	Heirs []node.ID `json:"heirs,omitempty"`
}

// Vacancy is a free name, with the start of the [Lineage] of the file that takes it.
type Vacancy struct {
	Name     string    `json:"name"`
	Forebear node.ID   `json:"forebear"`
	Key      store.Key `json:"key"`
	Descent  Descent   `json:"descent,omitempty"`
}

// Descent says how far a file can be taken for a new version of its forebear.
type Descent uint8

// The degrees of descent, surest first.
const (
	// DescentSure is that of a file which was renamed over its forebear.
	DescentSure Descent = iota
	// DescentLikely is that of a file which took a name that its forebear had just left.
	DescentLikely
	// DescentDoubtful is that of a file which has left such a name again. It takes
	// over no ACL that lets others in.
	DescentDoubtful
	// DescentMixed is that of a file which has had two forebears, and remembers one. It is doubtful too.
	DescentMixed
)

// StaysLocal reports whether a file is complete without an object.
func (e *Entry) StaysLocal() bool { return e.Withheld && e.Key == "" && e.Attempt == nil }

// Name is a name in a directory.
type Name struct {
	Dir  node.ID `json:"dir"`
	Name string  `json:"name"`
}

// Children is a page of a directory.
type Children struct {
	Entries []*Entry `json:"entries"`
	More    bool     `json:"more,omitempty"`
}

// Room is how many bytes the keys below a directory may add to its prefix.
type Room struct {
	Dir   node.ID `json:"dir"`
	Bytes int     `json:"bytes"`
}

// Place is an offset in a file.
type Place struct {
	Node   node.ID `json:"node"`
	Offset int64   `json:"offset"`
}

// Content is the chunks and dirty ranges of a stretch of a file.
type Content struct {
	Chunks []node.Chunk `json:"chunks,omitempty"`
	Dirty  []DirtyRange `json:"dirty,omitempty"`
	// Next is where the following page starts, or zero after the last.
	Next int64 `json:"next,omitempty"`
}

// DirtyRange is written bytes that the bucket does not have. It lies in one chunk.
type DirtyRange struct {
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Status Status `json:"status"`
	// Gen is the generation of the last write into the range, and Rewritten
	// that of the last one which did more than make the file longer.
	Gen       node.Generation `json:"gen"`
	Rewritten node.Generation `json:"rewritten,omitempty"`
}

// Range returns the bytes that are dirty.
func (d DirtyRange) Range() ranges.Range { return ranges.At(d.Offset, d.Length) }

// ReadContent returns the whole content of a file.
func ReadContent(ctx context.Context, tree Tree, id node.ID) (Content, error) {
	first, err := tree.Content(ctx, Place{Node: id})
	if err != nil {
		return Content{}, err
	}
	return first.ReadRest(ctx, tree, id)
}

// ReadRest returns c with the pages that follow it.
func (c Content) ReadRest(ctx context.Context, tree Tree, id node.ID) (Content, error) {
	for c.Next != 0 {
		page, err := tree.Content(ctx, Place{Node: id, Offset: c.Next})
		if err != nil {
			return Content{}, err
		}
		c = Content{append(c.Chunks, page.Chunks...), append(c.Dirty, page.Dirty...), page.Next}
	}
	return c, nil
}

// Listing is some of the keys directly under a directory's prefix.
type Listing struct {
	Dir    node.ID   `json:"dir"`
	Prefix store.Key `json:"prefix"`
	// Objects has the subdirectories too, as keys that end in a slash.
	Objects []store.Object `json:"objects"`
	// ConfirmedAt is set if the keys were asked for by name, at that time or later.
	ConfirmedAt time.Time `json:"confirmed_at,omitzero"`
	// Describe says which nodes are to get their attributes before they show.
	Describe Describe `json:"describe,omitempty"`
	// Wary leaves out the objects that are [Ambiguous].
	Wary bool `json:"wary,omitempty"`
}

// Describe selects the nodes of a listing whose metadata is worth a request.
type Describe string

// The selections.
const (
	DescribeAll   Describe = ""
	DescribeEmpty Describe = "empty"
	DescribeNone  Describe = "none"
)

// DescribeBy returns the selection that a setting makes in a small or large directory.
func DescribeBy(setting config.Attributes, large bool) Describe {
	switch {
	case setting == config.AttributesListing:
		return DescribeNone
	case setting == config.AttributesAuto && large:
		return DescribeEmpty
	default:
		return DescribeAll
	}
}

// Adoption is the outcome of Adopt.
type Adoption struct {
	// Doubtful keys were left out because we deleted them a moment ago: the
	// listing may be old. They are adopted once they are confirmed.
	Doubtful []store.Key `json:"doubtful,omitempty"`
	// Ambiguous objects were left out because the listing is wary.
	Ambiguous []store.Object `json:"ambiguous,omitempty"`
	// Adopted counts the new nodes.
	Adopted int `json:"adopted,omitempty"`
	// Hidden counts the keys that cannot be names.
	Hidden int `json:"hidden,omitempty"`
}

// ListingLag is how far behind a provider's listings are assumed to be, at most.
const ListingLag = 5 * time.Minute

// Objects returns the objects and prefixes of a page in the form of Listing.Objects.
func Objects(page store.Page) []store.Object {
	objects := make([]store.Object, 0, len(page.Prefixes)+len(page.Objects))
	for _, prefix := range page.Prefixes {
		objects = append(objects, store.Object{Key: prefix})
	}
	for _, object := range page.Objects {
		objects = append(objects, unmask(object))
	}
	// JSON would turn a key that is not UTF-8 into another that is.
	return slices.DeleteFunc(objects, func(o store.Object) bool { return !utf8.ValidString(string(o.Key)) })
}

// Discover returns the node, still without an ID, for an object found under a name.
func Discover(name Name, kind node.Kind, object store.Object, describe Describe, chunkSize int64) node.Node {
	n := node.Node{
		Wanted: node.Wanted{Parent: name.Dir, Name: name.Name, Kind: kind, Born: time.Now().UTC(), Description: node.Listed},
		Remote: node.Remote{Key: object.Key},
	}
	if describe == DescribeAll || describe == DescribeEmpty && kind == node.File && object.Size == 0 {
		n.Description = node.Undescribed
	}
	if kind != node.Dir {
		n.Size, n.ChunkSize, n.Born = object.Size, chunkSize, object.Modified.UTC()
		n.ETag, n.ObjectSize, n.Modified = object.ETag, object.Size, n.Born
	}
	if object.Headers != nil && describe != DescribeNone {
		if meta := objmeta.Decode(*object.Headers); meta.LinkInBody {
			n.Description = node.Undescribed // the target is still to be fetched
		} else {
			n.Describe(meta)
		}
	}
	return n
}
