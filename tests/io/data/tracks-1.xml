<?xml version="1.0" encoding="UTF-8"?>
<TrackMate version="7.0.0">
  <Log>Written by napari-vtl 0.1.0.</Log>
  <Model spatialunits="micron" timeunits="min">
    <FeatureDeclarations>
      <SpotFeatures>
        <Feature feature="QUALITY" name="Quality" shortname="Quality" dimension="QUALITY" isint="false" />
        <Feature feature="POSITION_X" name="X" shortname="X" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_Y" name="Y" shortname="Y" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_Z" name="Z" shortname="Z" dimension="POSITION" isint="false" />
        <Feature feature="POSITION_T" name="T" shortname="T" dimension="TIME" isint="false" />
        <Feature feature="FRAME" name="Frame" shortname="Frame" dimension="NONE" isint="true" />
        <Feature feature="RADIUS" name="Radius" shortname="Radius" dimension="LENGTH" isint="false" />
        <Feature feature="VISIBILITY" name="Visibility" shortname="Visibility" dimension="NONE" isint="true" />
        <Feature feature="VTL_TRACK" name="Track number in napari-vtl" shortname="Track number in napari-vtl" dimension="NONE" isint="true" />
        <Feature feature="VTL_FILLED" name="Filled in across a gap" shortname="Filled in across a gap" dimension="NONE" isint="true" />
        <Feature feature="VTL_ENDING" name="Dies (1) or leaves (2)" shortname="Dies (1) or leaves (2)" dimension="NONE" isint="true" />
      </SpotFeatures>
      <EdgeFeatures>
        <Feature feature="SPOT_SOURCE_ID" name="Source spot ID" shortname="Source spot ID" dimension="NONE" isint="true" />
        <Feature feature="SPOT_TARGET_ID" name="Target spot ID" shortname="Target spot ID" dimension="NONE" isint="true" />
        <Feature feature="LINK_COST" name="Edge cost" shortname="Edge cost" dimension="COST" isint="false" />
      </EdgeFeatures>
      <TrackFeatures>
        <Feature feature="TRACK_INDEX" name="Track index" shortname="Track index" dimension="NONE" isint="true" />
        <Feature feature="TRACK_ID" name="Track ID" shortname="Track ID" dimension="NONE" isint="true" />
      </TrackFeatures>
    </FeatureDeclarations>
    <AllSpots nspots="7">
      <SpotsInFrame frame="0">
        <Spot ID="0" name="ID0" QUALITY="1.0" POSITION_X="1.5" POSITION_Y="1.5" POSITION_Z="0.0" POSITION_T="0.0" FRAME="0" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="1" VTL_FILLED="0" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
        <Spot ID="1" name="ID1" QUALITY="1.0" POSITION_X="10.5" POSITION_Y="6.5" POSITION_Z="0.0" POSITION_T="0.0" FRAME="0" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="2" VTL_FILLED="0" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
      </SpotsInFrame>
      <SpotsInFrame frame="1">
        <Spot ID="2" name="ID2" QUALITY="1.0" POSITION_X="2.0" POSITION_Y="2.0" POSITION_Z="0.0" POSITION_T="5.0" FRAME="1" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="1" VTL_FILLED="1" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
      </SpotsInFrame>
      <SpotsInFrame frame="2">
        <Spot ID="3" name="ID3" QUALITY="1.0" POSITION_X="1.0" POSITION_Y="1.0" POSITION_Z="0.0" POSITION_T="10.0" FRAME="2" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="3" VTL_FILLED="0" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
        <Spot ID="4" name="ID4" QUALITY="1.0" POSITION_X="3.5" POSITION_Y="4.5" POSITION_Z="0.0" POSITION_T="10.0" FRAME="2" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="4" VTL_FILLED="0" VTL_ENDING="1" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
      </SpotsInFrame>
      <SpotsInFrame frame="3">
        <Spot ID="5" name="ID5" QUALITY="1.0" POSITION_X="1.5" POSITION_Y="1.0" POSITION_Z="0.0" POSITION_T="15.0" FRAME="3" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="3" VTL_FILLED="0" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
        <Spot ID="6" name="ID6" QUALITY="1.0" POSITION_X="11.0" POSITION_Y="7.0" POSITION_Z="0.0" POSITION_T="15.0" FRAME="3" RADIUS="0.746353" VISIBILITY="1" VTL_TRACK="2" VTL_FILLED="0" VTL_ENDING="0" ROI_N_POINTS="8">0.5 0.75 0 0.75 -0.75 0 -0.75 -0.5 -0.5 -0.75 0 -0.75 0.75 0 0.75 0.5</Spot>
      </SpotsInFrame>
    </AllSpots>
    <AllTracks>
      <Track name="Track_0" TRACK_ID="0" TRACK_INDEX="0">
        <Edge SPOT_SOURCE_ID="0" SPOT_TARGET_ID="2" LINK_COST="-1.0" />
        <Edge SPOT_SOURCE_ID="2" SPOT_TARGET_ID="3" LINK_COST="-1.0" />
        <Edge SPOT_SOURCE_ID="2" SPOT_TARGET_ID="4" LINK_COST="-1.0" />
        <Edge SPOT_SOURCE_ID="3" SPOT_TARGET_ID="5" LINK_COST="-1.0" />
      </Track>
      <Track name="Track_1" TRACK_ID="1" TRACK_INDEX="1">
        <Edge SPOT_SOURCE_ID="1" SPOT_TARGET_ID="6" LINK_COST="-1.0" />
      </Track>
    </AllTracks>
    <FilteredTracks>
      <TrackID TRACK_ID="0" />
      <TrackID TRACK_ID="1" />
    </FilteredTracks>
  </Model>
  <Settings>
    <ImageData filename="" folder="" width="30" height="20" nslices="1" nframes="4" pixelwidth="0.5" pixelheight="0.5" voxeldepth="1.0" timeinterval="5.0" />
    <BasicSettings xstart="0" xend="29" ystart="0" yend="19" zstart="0" zend="0" tstart="0" tend="3" />
    <DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="1.25" />
    <InitialSpotFilter feature="QUALITY" value="0.0" isabove="true" />
    <SpotFilterCollection />
    <TrackerSettings TRACKER_NAME="MANUAL_TRACKER" />
    <TrackFilterCollection />
    <AnalyzerCollection>
      <SpotAnalyzers />
      <EdgeAnalyzers><Analyzer key="Edge target" /></EdgeAnalyzers>
      <TrackAnalyzers><Analyzer key="Track index" /></TrackAnalyzers>
    </AnalyzerCollection>
  </Settings>
  <GUIState state="ConfigureViews" />
  <DisplaySettings />
</TrackMate>
