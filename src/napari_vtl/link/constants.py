"""The linker's constants, by the model that they belong to. What a user can set is in `LinkSettings`.

Each has its unit, then its source:

- thesis: the value is given there.
- derived: it follows from the reason beside it.
- by hand: chosen by trial and judgement, not by a fit or a search. The open and simulated movies of
  docs/linking.md were among those in view; which movie decided a value was not recorded.
- by trial: the best of a few values, by the mistakes left in the damaged epidermis of docs/linking.md and in
  two real movies, of nuclei and of crowded cells in phase contrast. Those about mothers and lost cells were
  tried on three more real movies and on twelve of `benchmarks/lifelike.py`, in place of the epidermis.
- practical: it bounds time, memory or rounding, and is no claim about cells.

A score is a natural logarithm of odds or of a chance. A log size is the natural logarithm of a size over that
of a typical cell. Lengths are in pixel widths (px).
"""

import math

# Passes of fitting and linking (linker.py)

MOST_PASSES = 6  # passes, practical
SURPLUS_DIVISIONS = 1.15  # times the expected number, by hand: with more divisions there is another pass
SPARE_DIVISIONS = 20  # divisions, by hand: that are allowed on top of that
WORTH_HURRYING = 20_000  # outlines, practical: fewer are linked in seconds, whatever they are

# Heavy-tailed distributions (scores/heavy_tails.py)

# Degrees of freedom, by hand. No lighter tails: the sample lacks the events that were too odd to link.
FREEDOMS = (2.0, 3.0, 4.0, 6.0)
USUAL_FREEDOM = 3.0  # degrees of freedom, by hand: until there is enough to fit to
LEAST_SAMPLE = 30  # rows, by hand: to fit the tails, or the steps along z, to
LARGEST_SAMPLE = 20_000  # rows, practical
PRIOR_ROWS = 5  # rows, by hand: what a distribution counts for against a sample, unless said otherwise

# Brightness (scores/regions.py)

BACKGROUND_PERCENTILE = 10  # %, by hand: low enough where cells cover most of the frame

# Neighbours, and jumps of the stage (scores/neighbours.py)

NEAREST_IN_FRAME = 6  # detections, by hand: that give the density and the flow around one
LEAST_JUMP_CELLS = 5  # detections in either frame, by hand
JUMP_VOTERS = 50  # detections, practical: that vote on a jump
JUMP_PROPOSALS = 40  # shifts for each voter, practical
JUMP_TOLERANCE = 0.25  # of the spacing between cells, by hand: a voter that lands so near a cell agrees
JUMP_MAJORITY = 0.5  # of the voters, by hand: must agree
JUMP_LEAD = 1.5  # times the votes for no jump, by hand
LEAST_JUMP_VOTES = 3.5  # voters, by hand

# The typical size, and regions that lie in others (scores/scene.py)

POOLED_SIZES = 500  # detections, by hand: frames are pooled until a typical size rests on so many
POOLED_FRAMES = 5  # frames, by hand: and on so many frames
LIES_IN = 0.4  # of a region, by hand: at least so much of it is in the one that it lies in

# Motion (scores/motion.py)

LEAST_STEP = 0.25  # px, by hand: a centroid is no surer than this
GUESSED_STEP = 0.125  # of the spacing between cells, by hand: until there are links
POOLED_STEPS = 300  # steps, by hand: frames are pooled until a step size rests on so many
Z_STEP_LIMITS = (0.3, 3)  # times the step along y and x, by hand
MOST_LIVELINESS = 25  # times the usual squared step, by hand
LIVELINESS_INERTIA = 4  # steps, by hand: what the usual liveliness counts for in each cell
LEAST_FLOW_STEPS = 50  # steps, by hand: with fewer, none is predicted from the others
LONGEST_TRUSTED_STEP = 3  # median steps, by hand: a longer one is shortened before it predicts others

# The likeness of a cell to itself, a frame later (scores/likeness.py)

FORM_CHANGE = (0.15, 0.1, 0.1)  # of the log size and of the two stretches, by hand: until the movie says more
LOOK_CHANGE = (0.1, 0.1)  # of the log brightness and the log texture, by hand: likewise
LEAST_CHANGE = 0.015  # of any of those, by hand
BETWEEN_CELLS = 1.5  # times the traits' median deviation, or one cell's change, by hand: how cells differ
TRAIT_WEIGHT = 0.6  # factor, by hand: the traits are not independent, so they do not count in full
ABRUPT_CHANCE = 0.1  # chance, by hand: that a cell changes in every way at once
ABRUPT_WEIGHT = 0.2  # factor, by hand: what is left of the traits' evidence then
ABRUPT_STEP = 0.5  # radii, by hand: and how far it moves then
CENTROID_SLIP = 1.2  # times the change in radius, by hand: how far a part gained or lost moves the centroid
POINT_RADIUS = 0.25  # of the spacing between cells, by hand: for points, which have no radius

# Migrations (scores/migration.py)

OVERLAP_WEIGHT = 2.0  # factor, by hand: of the log overlap, times the movie's usual overlap
OVERLAP_FLOOR = 0.1  # Jaccard index, by hand: added, so that no overlap at all does not rule a link out
OBVIOUS_WITHIN = 5.0  # score, by hand: below the typical link's
MISSED_AGAIN = 0.3  # chance, by hand: a cell that was too faint in one frame may well be so in the next
REGROUPING = -2.0  # score, by hand: that regions which lie together fuse, or that one comes apart
INSIDE_WEIGHT = 10.0  # score, by hand: a part belongs to the region that it lies in, unless outscored by this
HOPELESS_MIGRATION = -25.0  # score, by hand: a lower one is dropped
MIGRATION_BLOCK = 50_000  # pairs, practical: scored at once, so that the temporaries stay in the cache

# Shared area (scores/shared_area.py)

LEAST_KEPT = 0.4  # of a cell's area, by hand: cells that keep less from frame to frame are too fast for this
SPILL = 2.5  # factor, by hand: of the upper quartile of what a region shares with its second predecessor
LEAST_PART = 0.2  # of the smaller region or of a cell, by hand: less says nothing
WHOLE_PART = 0.8  # of the same, by hand: so much says that a cell has passed
SCORE_PER_PART = 12.0  # score, by hand: lost for each whole part that is missing from that
SECOND_CELL_AREA = 0.5  # of a cell's size, by hand: shared with a second region, it means a second cell
SECOND_CELL_DOUBT = 0.1  # of a cell's size, by hand: how soft that limit is
PARTING_WEIGHT = 0.7  # factor, by hand: what parting into two says of a cluster, against forming from two

# Divisions (scores/division.py)

# The centre and the scale of each logarithm, by hand: what is assumed until the movie's divisions say more.
DIVISION_GEOMETRY: dict[str, tuple[list[float], list[float]]] = {
    "separation": ([0.6], [0.35]),  # the daughters' distance, in the mother's radii
    "growth": ([-0.1], [0.3]),  # their summed size over hers
    "imbalance": ([0], [0.2]),  # one's size over the other's
    "brightening": ([0], [0.25]),  # their brightness over hers
    "unlikeness": ([0, 0], [0.15, 0.15]),  # one's brightness and texture over the other's
}
MIDPOINT_OFFSET = 0.35  # radii, by hand: how far the daughters' midpoint is assumed to stray from the mother
DIVISION_INERTIA = 6  # divisions, by hand: what those assumptions count for
LEAST_GEOMETRY_SPREAD = 0.04  # of each logarithm, by hand
CHANCE_SPREAD = 0.45  # of each logarithm among unrelated cells, by hand
LEAST_SEPARATION = 0.2  # radii, by hand
LEAST_TRAIT_SPREAD = 0.02  # of a log size, stretch, log brightness or log texture among all cells, by hand
LEAST_OWN_SPREAD = 0.6  # of the spread among all cells, by hand: that among newborns
MOST_TRAIT_EVIDENCE = 3  # score, by hand: of one trait, for or against a newborn
GEOMETRY_WEIGHT = 0.6  # factor, by hand: the quantities are not independent, so they do not count in full
MOTHER_WEIGHT = 1.2  # factor, by trial: of what a mother looks like, whose fit is a cautious one
MOTHER_ODDS = (-4, 5)  # score, by trial: the least and the most that her looks can say
LOOKS_DRIFT = 10  # frames, by hand: over which the usual look is taken, since a culture's changes as it grows
LEAST_MOTHERS = 8  # divisions, by hand: with fewer, looks say nothing
FRAMES_OF_A_MOTHER = (1, 2, 3, 6)  # frames, by hand: before and after a division, in which she is looked at
AFTER_A_MOTHER = (2.0, 15)  # score and frames, by hand: splits are tried so long after so likely a mother
NEWBORN_WEIGHT = 0.15  # factor, by hand: of what each daughter looks like
MOTHER_IN_CLUSTER = -4.0  # score, by hand: that she shares her region with another cell
LARGE_OVERLAP = 0.25  # of the usual overlap, by hand: so much of her in a third region suggests that
MISSED_MOTHER = -3.5  # score, by hand: that her last frame has no detection
HOPELESS_DIVISION = -20.0  # score, by hand: a lower one is dropped
DIVISION_BLOCK = 100_000  # divisions, practical: scored at once

# How often each event happens (scores/rates.py)

USUAL_DIVISION_RATE = 0.01  # for a cell in a frame, by hand
USUAL_DEATH_RATE = 0.001  # for a cell in a frame, by hand
USUAL_APPEARANCE_RATE = 0.001  # for a cell in a frame, by hand
USUAL_MISS_RATE = 0.003  # for a cell in a frame, by hand
USUAL_DEBRIS_RATE = 0.003  # of the detections, by hand
USUAL_CLUSTER_RATE = 0.01  # of the detections, by hand
RATE_INERTIA = 2  # events, by hand: what a usual rate counts for against those seen in the movie
GUESSED_CLUSTER_RATE = (0.001, 0.3)  # of the detections, by hand: the least and the most before any linking
CLUSTERS_PER_FUSION = 2  # detections, by hand: guessed to be clusters for each that forms from two
JOINING_PER_CLUSTER = 6  # times the cluster rate, by hand: the chance that a cell joins a region beside it
ODD_CELLS = 0.01  # of the cells, by hand: too odd to be linked. Masks with no more leftovers have no debris
NO_DEBRIS = 1e-6  # of the detections, practical: in place of 0, which has no logarithm

# Clusters of cells (scores/counts.py)

# By hand: how a cluster's log size, stretch and fullness are assumed to differ from one cell's. Each is
# shifted by the first number, in its own unit, and its spread is multiplied by the second.
CLUSTER_TRAITS = ((0.6, 1), (0.25, 1), (-0.06, 4))
CLUSTER_INERTIA = 20  # clusters, by hand: what that assumption counts for
LEAST_CLUSTER_SPREAD = 0.005  # of each of those traits, by hand
MOST_CLUSTER_EVIDENCE = 4  # score, by hand: of one trait
CLUSTER_WEIGHT = 0.25  # factor, by hand: cells stay in touch, so successive frames are not separate evidence
BEST_SECOND_CELL = -0.1  # score, by hand: negative, or any long track of large regions would grow a second
FURTHER_CELL = -0.5  # score, by hand: of a third cell and each after it, on top of the second's
CLUSTER_CLUE_GAIN = 5.0  # score, by hand: for a region that surely forms from two
LEAST_CLUSTER = 8  # pixels, by hand
LEAST_JOININGS = 30  # joinings of tracks, by hand: to tell whether clusters are imagined
LEAST_SEEN_JOININGS = 0.2  # of those, by hand: must show in the shared area

# Debris, cut pieces and unsure outlines (scores/counts.py)

SPECK_BELOW = 2.3  # log size below 0, by hand: a tenth of a cell
SMALL_BELOW = 1.35  # log size below 0, by hand: about a quarter
FEW_CLUSTERS = 0.004  # of the detections, by hand: masks with more have cut cells too
PIECE_BELOW = 0.7  # log size below 0, by hand: a half
DIM = 0.25  # of a typical cell's brightness, by hand
STEADY, FLICKERING = 0.03, 0.08  # tracks that start or end for each cell, by hand: from no debris to debris
TURNOVER_INERTIA = 100  # cells, by hand: steady ones that are added to each size
BRIGHTNESS_BAND = 0.35  # log brightness, by hand: debris is counted in bands so wide
BAND_INERTIA = 0.01  # of all detections, by hand: cells added to each band, lest a few oddities decide
GAIN_OF_A_LARGE_PIECE = 10.0  # score for each unit of log size above a half, by hand
SURE_OUTLINE, WORTHLESS_OUTLINE = 0.6, 0.25  # of a typical outline's confidence, by hand
GAIN_OF_SURENESS = 20.0  # score for each unit of that, by hand
CERTAIN = 100.0  # score, practical: one that nothing else in a track outweighs

# Starts, ends and deaths (scores/endings.py)

EDGE_BANDS = 12  # bands along the edge, by hand: each is half a cell wide and gets a rate of its own
EDGE_INERTIA = 20  # chances to cross, by hand: added to each band
LEAST_CROSSINGS = 3  # starts and ends, by hand: that a band needs for a rate of its own
EDGE_EXCESS = 3  # times the movie's rate, by hand: which the band's must exceed too
DYING_BELOW = 0.3  # log size below 0, by hand: where a death has its usual chance
DYING_STEEPNESS = 4  # log odds for each unit of log size, by hand
LAST_ILLNESS = 30  # frames, by hand: within which a cell that dies has been seen alive
LEAST_ALIVE = 0.4  # of a typical cell's size, by hand

# From the scores to the trellis (scores/calibration.py)

CLEAR_OF_CROSSING = 1e-3  # chance, by hand: with less of crossing the edge, a detection counts as inside
PLAUSIBLE_CLUSTER = -1.0  # score, by hand: the least of a second cell at which daughters may share a region
LEAST_CREDIT = -10.0  # score, by hand: the worst explanation that a detection is credited with
DEBRIS_GAIN = -1.0  # score, by hand: of a cell in what surely is debris
FAR_SHORT = -15.0  # score, by hand: a link so far below the best one into its target is dropped

# The solver (solver/)

LEAST_GAIN = 1e-4  # score, practical: a smaller one may be rounding, which could go round for ever
LOOK_BACK = 6  # arcs, derived: with one swap in a frame, two that touch one event are never further apart
HAND_OVER_BELOW = 0.05  # of the score so far, practical: refining finds what later sweeps would, for less
STEPS_PER_DETECTION = 20  # steps, practical: the room for one round of refining
PACKING_ROUNDS = 300  # rounds, practical: more change under 0.2 % of the choices
PRICE_STEP = 8.0  # score, practical: about the size of the gains, with which the prices settle soonest
LEAST_LEFTOVER_LINK = math.log(0.01)  # score, thesis §5.3: of a link between detections without a cell

# Divisions that come too early (repairs/early_divisions.py)

YOUNG = 0.12  # of the mean wait for a division, by hand
OLDEST_YOUNG = 20  # frames, by hand
EARLY_DIVISION_PENALTY = 8.0  # score, by hand
EARLY_DIVISION_ROUNDS = 3  # rounds, by hand: the division may just move to the next frame
EARLY_DIVISION_REACH = 5  # links from a doubted division, by hand: within which tracks may change

# A division's first frame (repairs/births.py)

LEAST_NEWBORN = 0.1  # of a typical cell's size, by hand: a plate of chromosomes is hardly more
NEWBORN_STEP = 0.7  # cell diameters, by hand: the furthest that it moves in a frame

# Cells that are never seen on their own (repairs/unseen_cells.py)

CUT_FOR = 3  # frames, by hand: pieces that are further than this from being one region count as apart
DOUBTED_SHARE = -2.0  # score, by hand: the most that a second cell then gains in one region
DOUBTED_PIECE = 0.0  # score, by hand: and a first cell in a piece
UNSEEN_CELL_REACH = 3  # links from a doubted group, by hand: within which tracks may change

# Repairs of outlines (repairs/clusters.py, kmeans.py, fragments.py, gaps.py)

ROUNDING = 0.3  # of a share's mean variance, by hand: added, or a thin share gets thinner in every frame
KMEANS_ROUNDS = 20  # rounds, practical
MERGING_ROUNDS = 3  # rounds, by hand: a piece may touch the cell only through other pieces
LEAST_MERGING_BENEFIT = -0.1  # log size, by hand: how much nearer to its expected size a cell must come
NEARBY_FRAMES = 3  # frames, thesis §7.6: within which a piece may lie in its cell
MOSTLY_COVERED = 0.5  # of a piece, by hand: so much must lie in the cell then, if they do not touch
ON_BACKGROUND = 0.25  # of the cell's signal, by hand: with less in the image, the gap stays
PLAINLY_THERE = 0.7  # of the same, by hand: with so much, the carried outline stays where it is
WORTH_MOVING = 0.2  # of the same, by hand: another place must have so much more, which noise seldom gives
SLIVER = 0.2  # of a typical cell's size, by hand
LEAST_FREE = 0.25  # of a carried outline, by hand: with less, others hide the cell and the gap stays

# Looking for a cell in the image (presence.py)

PATCH_REACH = 1.5  # radii, by hand: around an outline, for its background and for the search
LEAST_BACKGROUND = 0.5  # of the cell's size, by hand: with fewer free pixels around it there is no background
LEAST_SIGNAL = 1.0  # standard deviations of the background, by hand: for a cell to stand out
SEARCH_STEP = 0.35  # radii, by hand: two such steps are tried in every direction
STRAYING = 0.05  # of the cell's signal, by hand: lost for each step
MOSTLY_FREE = 0.7  # of the outline, by hand: must be clear of other cells
CLEAR_SPOT = 6.0  # standard deviations of the background, by hand: noise would fray a fainter spot
FAINT_BLUR = 0.2  # radii, by hand: so it is blurred by this much
SPOT_EDGE = 0.4  # of a spot's height, by hand: where it ends
SPOT_SIZES = (0.25, 1.4)  # times the cell's size, by hand: a dividing nucleus is that much smaller

# What two cells in one outline look like (outlines/hills.py, doubles.py)

HILL_DETAIL = 12  # px across a cell, practical: at least so many are looked at
HILL_SCALES = (0.08, 0.32)  # cell diameters, by hand: what is finer is noise, what is wider is background
# In the unit of each of the hills' traits, by hand: added before its logarithm is taken, to drown the noise.
HILL_FLOORS = (2e-3, 0.05, 0.1, 3e-4, 0.1, 0.01)
MOST_FUSED_EXAMPLES = 1500  # pairs, practical
LEAST_DOUBLE_EXAMPLES = 10  # regions, by hand: with fewer of either kind, looks say nothing
LEAST_DOUBLE_RATE = 0.001  # of the regions, by hand
DOUBLE_WEIGHT_VARIANCE = 0.1  # score², by hand: the prior variance of a standardised trait's weight

# Which other outlines are proposed (outlines/propose.py, splits.py, joins.py, unseen.py)

OFTEN_MISSED = 0.02  # for a cell in a frame, by hand: masks that were checked have fewer gaps
WORTH_SPLITTING = -3.5  # score, by hand: the log odds of two cells, above which a split is tried
HIDDEN_FOR = 6  # frames, by hand: before a start and after an end, in which a split is tried anyway
LEAST_SHARE = 0.3  # of an equal share, by hand
LEAST_STEP_UP = 1.0  # times the dim part's contrast, by hand: from a dim cell to a bright one on it
BLIND_CUT = -0.5  # score, by hand: of a cut by k-means, for which there is no valley or waist
ALREADY_SPLIT = 0.5  # score, by hand: of a cluster of the first linking
ALREADY_MERGED = 2.5  # score, by trial: and of each piece that it merged, having seen the cell's whole life
LARGEST_JOINED = (0.8, 0.2)  # log size, by hand: of suspect neighbours together, and of any others
SHEET_CONTACTS = 1.5  # pairs that touch for each region, derived: half as many as in a full sheet
NARROWEST_HOLE = 0.4  # cell diameters, by hand
HOLE_SIZES = (0.25, 1, 3.5)  # times a cell's size, by hand: the least, the least for two cells, and the most
HOLE_COVERED = 0.6  # of a hole, by hand: must lie in cells in the frames before and after
CELL_IN_HOLE = -1.0  # score, by hand: where cells are often missed
HOLE_RARITY = 3.0  # factor, by hand: of the log of how much more rarely than that they are
SIGHTED = 0.28  # of a lost cell's signal, by trial: must be in the image
CELL_SIGHTED = -1.5  # score, by hand: negative, so that sightings close gaps and do not just lengthen tracks
STILL_THERE = 2.5  # score, by trial: but of one that has lasted, and is lost where cells do not leave
LASTING = 5  # frames, by hand
LONGEST_FOLLOWED = 30  # frames, practical: for such a cell
FOLLOWED_FOR = 8  # frames, by hand: from each side of a gap

# The choice among them (outlines/choice.py)

RIVALS_NEARBY = 3  # outlines, by hand: more of the nearest are looked at, since rivals crowd
HELD_REGION = 25.0  # score, by hand: of a cell in a region that the first linking gave one
EMPTY_REGION = 5.0  # score, by trial: and in one that it left empty, if that looks like no debris
FLEETING = 4  # frames, by hand: a family that is seen no longer is debris
LOOKS_WEIGHT = 0.8  # factor, by trial: successive frames are not separate evidence of two cells
SPLIT_ODDS, JOIN_ODDS = (-6, 8), (-6, 3)  # score, by hand: the least and the most that looks can say
SECOND_SHARE = -1.9  # score, by trial: of each further cell in a region, where doubles are common
COMMON_DOUBLES = 0.02  # of the regions, by trial
RATE_WEIGHT = 1.5  # factor, by trial: of the log of how much rarer than that they are
KNOWN_CLUSTER = 0.5  # score, by trial: the least of a further cell where the first linking has put one
FUSED_BEFOREHAND = -3.0  # score, by trial: of a split in the first frame, which would spare a division
BORN_FUSED = 3.5  # score, by trial: newborn sisters share an outline more often than other cells
CUT_BY_MISTAKE = -9.0  # score, by trial: of each further region in a cell
SMALL_CELL = -2.5  # score for each unit of log size below a half, by trial
MOST_SMALLNESS = 1.5  # log size, by hand
LEEWAY = (1.0, 0.35)  # score, and factor on the usual link's, by trial: a link so far below that is as good
SHORTFALL_WEIGHT = 0.9  # factor, by trial: what a link's score counts for below that
LEAD_WEIGHT = 0.1  # factor, by hand: what a link's score counts for within the leeway
MOST_LEAD = 3.0  # score, by hand: over the usual link
UNSEEN_GAP = -2.0  # score, by hand: of a gap, where there are images to look for the cell in
UNEXPECTED = -3.0  # score, by hand: a start or an end below it is not explained by an edge
LOOSE_END = 4.0  # score, by trial: taken off those, whose rates were counted with the faults among them
RULED_OUT = -40.0  # score, practical: in place of minus infinity
UNPROMISING = (-10.0, -6.0)  # score, practical: a division or migration so far below the best is dropped
CHOSEN_SHARE = 0.3  # of a proposal, by hand: with more of it in the relaxed solution, it is chosen

# What the classifiers see (learning/appearance.py, features.py, answers.py). The features' own formulas
# stay beside their names, because stored models depend on them.

BLUR_SCALES = {"fine": 0.1, "medium": 0.25, "coarse": 0.6}  # radii, by hand; Appendix 3.B has three scales
ENOUGH_PIXELS = 300  # pixels of a typical cell, practical: larger ones are sampled
LOWEST_SCORE = -15.0  # score, by hand: those below are all alike
LEAST_ODDS, MOST_ODDS = 1.0, 7.0  # score, by hand: how sure a built-in decision is taken to be
ODDS_PER_LEAD = 0.3  # factor, by hand: of its lead over the next best, which is added to the least
CLEAR_OF_THE_EDGE = 4.0  # radii, by hand: a true track that ends so far inside is taken to die

# Fitting the classifiers (learning/fitting.py, verdicts.py)

FOLDS = 4  # blocks of time, by hand: for cross-validation
WEIGHT_VARIANCE = 0.05  # score², by hand: the prior variance of a standardised feature's weight
PRIOR_EXAMPLES = 30  # examples, by hand: what the built-in scores count for
PRIOR_ODDS = (-4.0, -3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0)  # score, by hand: where those examples lie
LEAST_FEATURE_SPREAD = 0.05  # of the feature, by hand: one that hardly varies must not be blown up
PLAIN_ODDS = 2.0  # score, by hand: above it the built-in scores are right with ease
MOST_PLAIN = 8000  # cases, practical: that are kept of those, for each answer and movie
ODDS_SCALE = (
    3.0  # factor, by hand: enlarges the built-in odds as a feature, so that they are hardly penalised
)
# People correct mistakes and pass over what is right, so verdicts alone would teach that all is wrong.
UNCHALLENGED_WEIGHT = 0.3  # examples, by hand: so a decision without a verdict counts a little, as right
VERDICT_WEIGHT = 3.0  # examples, by hand

# What the classifiers change (learning/rescoring.py)

FURTHEST = 4.0  # standard deviations, by hand: what lies beyond all that training saw must not decide alone
SUREST_CLASSIFIER = 4.0  # score, by hand
# Factors, by hand: of a classifier's log odds, which are added where it objects to the first linking.
OBJECTION_WEIGHTS = {"cell": 4, "cluster": 2, "link": 3, "division": 4, "death": 2}
AGREEING = 0.125  # of those, by hand: where it agrees. More would hold the tracks where they are
# Log odds of a cell, and the debris likeness at each, by hand. Only near 1 does it drop anything.
DEBRIS_LIKENESS = ([-1.0, 0.0, 2.0], [1.0, 0.7, 0.0])
FURTHER_CELL_WEIGHT = (
    0.25  # factor, by hand: a cluster lasts for many frames, which are not separate evidence
)
